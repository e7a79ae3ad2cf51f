"""The bits of SystemVerilog syntax that templates ask for."""

import re
from collections.abc import Iterable, Mapping
from functools import cache

from varpoint.models.designs.plan import AnyPlan
from varpoint.models.designs.streams import Port
from varpoint.toolchain.rendering import Templates

COLUMNS = 100
# Marks a line that a macro had nothing to put on, so that it is left out.
NO_LINE = "\0"


def no_line() -> str:
    return NO_LINE


def bits(width: int) -> str:
    return f"[{width - 1}:0]"


def port_range(port: Port) -> str:
    return "" if port.carries == "flag" else f"{bits(port.bits)} "


def concat(pieces: Iterable[object]) -> str:
    listed = list(map(str, pieces))
    return listed[0] if len(listed) == 1 else "{" + ", ".join(listed) + "}"


def literal(width: int, value: int) -> str:
    return f"{width}'h{value % (1 << width):x}"


def bit_range(signal: str, width: int, msb: int, lsb: int) -> str:
    """signal[msb:lsb], with copies of its sign above it and zeros below it."""
    sign = f"{signal}[{width - 1}]"
    copies, zeros = msb + 1 - max(lsb, width), min(msb + 1, 0) - lsb
    high, low = min(msb, width - 1), max(lsb, 0)
    pieces = []
    if copies > 0:
        pieces.append(sign if copies == 1 else f"{{{copies}{{{sign}}}}}")
    if high - low + 1 == width:
        pieces.append(signal)
    elif high >= low:
        pieces.append(f"{signal}[{high}:{low}]" if high > low else f"{signal}[{high}]")
    if zeros > 0:
        pieces.append(f"{zeros}'b0")
    return concat(pieces)


def zero_extended(signal: str, width: int, to: int) -> str:
    return f"{{{to - width}'b0, {signal}}}" if to > width else signal


def spelled(count: int) -> str:
    return dict(enumerate(("none", "one", "two", "three"))).get(count, str(count))


def clocks(count: int) -> str:
    return {0: "none", 1: "one clock"}.get(count, f"{spelled(count)} clocks")


def with_parts(signal: str, plan: AnyPlan, ending: str = "") -> list[str]:
    return [signal + suffix + ending for suffix in plan.suffixes]


def connections(pins: Mapping[str, object], indent: int | None = None) -> str:
    """On one line, or on indented lines for `comma_list`."""
    listed = [f".{pin}({signal})" for pin, signal in pins.items()]
    return ", ".join(listed) if indent is None else "\n".join(" " * indent + c for c in listed)


def comma_list(block: str) -> str:
    """Lines of ports or connections, with commas between them and their columns aligned."""
    rows = [line.partition(" // ")[::2] for line in block.splitlines() if line.strip()]
    splits = [re.fullmatch(r"(.*logic.* )(\w+)|(\s*\.\w+)\s*(\(.*)", code) for code, _ in rows]
    cells = [[cell for cell in split.groups() if cell] for split in splits if split]
    name_column = max(len(head) for head, _ in cells)
    codes = [f"{head:{name_column}}{tail}," for head, tail in cells]
    codes[-1] = codes[-1][:-1]
    comment_column = max(map(len, codes))
    lines = []
    for code, (_, comment) in zip(codes, rows, strict=True):
        line = f"{code:{comment_column}}  // {comment}" if comment else code
        lines += [line] if len(line) <= COLUMNS or not comment else [f"  // {comment}", code]
    return "\n".join(lines) + "\n"


@cache
def verilog_templates(package: str) -> Templates:
    helpers = (bits, port_range, concat, literal, bit_range, zero_extended, with_parts)
    return Templates(package, (*helpers, spelled, clocks, connections, no_line), [comma_list])
