"""The bits of SystemVerilog syntax that templates ask for."""

import re
from collections.abc import Iterable
from functools import cache

from varpoint.models.designs.matrix import MatrixDesign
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
    """Control ports are scalars. Data stay vectors at one bit, so that they can be indexed."""
    is_data = (
        port.bits > 1
        or port.signed
        or re.search("idx|threshold|tag_|matrix_i|row_i|saturated|_tid|_tdest|_w_tuser", port.name)
    )
    return f"{bits(port.bits)} " if is_data else ""


def concat(pieces: Iterable[str]) -> str:
    listed = list(pieces)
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


def with_parts(signal: str, design: MatrixDesign) -> list[str]:
    return [signal + suffix for suffix in design.suffixes]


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
    return Templates(package, (*helpers, spelled, clocks, no_line), [comma_list])
