"""Has Yosys read a user's RTL, and refuses what the flow cannot map."""

import json
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from varpoint.models.errors import InputError, ToolError, ToolTimeout
from varpoint.synth.map.arithmetic import ARITHMETIC
from varpoint.synth.map.elaboration import TO_WORDS
from varpoint.synth.map.simplify import BITWISE, REGISTERS, SINGLE
from varpoint.synth.own_rtl.sources import OwnRtl
from varpoint.synth.own_rtl.usage import Usage
from varpoint.toolchain.cache import cached
from varpoint.toolchain.verilator import write_sources
from varpoint.toolchain.yosys import run_yosys, yosys_version
from varpoint.toolchain.yosys_json import JsonCell, JsonModule, read_modules

# Yosys's own parser keeps the modules, as it does for our designs. slang reads more, as one module.
# Older Verilog may use SystemVerilog's keywords as names.
FRONT_ENDS = {
    "Yosys": "read_verilog -sv -defer -noautowire -noblackbox",
    "slang": "read_slang --ignore-assertions --ignore-timing --single-unit --timescale 1ns/1ps "
    "--allow-use-before-declare --unroll-limit 100000 --top {top}",
    "Yosys, as Verilog-2005": "read_verilog -defer -noautowire -noblackbox",
}
# What a cell's type starts with, and what it is to the person who wrote the RTL.
UNMAPPED = {
    ("$_DLATCH", "$_SR_"): "a latch; give the signal a value on every branch, or use a flip-flop",
    ("$_DFFSR", "$_ALDFF"): "a register with an asynchronous set and reset, or load",
    ("$_TBUF", "$tribuf"): "a tri-state driver",
    ("$pow",): "a power of a variable",
}
XNOR_AS_TWO_GATES = r"""
module \$_XNOR_ (input A, B, output Y);
  wire differs;
  \$_XOR_ first (.A(A), .B(B), .Y(differs));
  \$_NOT_ second (.A(differs), .Y(Y));
endmodule
"""
WIRING_FAULT = re.compile(
    r"Warning: (multiple conflicting drivers for \S+|Wire .* is used but has no driver|"
    r"found logic loop in module \S+?(?=:\n))"
)


class Unreadable(InputError):
    """A front end does not take the text."""


class Reading(NamedTuple):
    """The modules as words, for mapping; and as single gates, to hold the mapping to."""

    words: dict[str, JsonModule]
    gates: dict[str, JsonModule]
    front_end: str


def _script(rtl: OwnRtl, front_end: str, spread: Collection[str]) -> list[str]:
    read = [f"{FRONT_ENDS[front_end].format(top=rtl.top)} {' '.join(rtl.sources)}"]
    read += [
        f"hierarchy -check -purge_lib -top {rtl.top}",
        "proc",
        "tribuf",
        "delete t:$print t:$check",
    ]
    keep = ["setattr -mod -set keep_hierarchy 1"]
    keep += [f"setattr -mod -unset keep_hierarchy {name}" for name in sorted(spread)]
    wiring = ["opt_clean", "tee -o wiring.txt check", "flatten -noscopeinfo"]
    words = [*TO_WORDS, "techmap -map xnor.v t:$_XNOR_", "setundef -zero", "write_json words.json"]
    gates = ["techmap", "dffunmap", "setundef -zero", "opt_clean", "write_json gates.json"]
    return [*read, *keep, *wiring, *words, *gates]


def _error_in(rtl: OwnRtl, log: Path) -> Unreadable:
    lines = log.read_text(errors="replace").splitlines()
    cause = next((line for line in lines if re.search("(?i)error: ", line)), lines[-1])
    if missing := re.search(r"unknown module '(.*?)'|Module `\\(\S+)' referenced", cause):
        cause = f"the module {missing[1] or missing[2]} is in none of the files"
    return Unreadable(f"{rtl.top} cannot be read: {rtl.with_paths(cause)[:400]}")


def _run(rtl: OwnRtl, front_end: str, spread: Collection[str]) -> Reading:
    script, files = _script(rtl, front_end, spread), rtl.sources | rtl.others

    def build(folder: Path) -> list[Path]:
        write_sources(folder, files | {"xnor.v": XNOR_AS_TWO_GATES})
        try:
            run_yosys(script, folder)
        except ToolTimeout:
            raise
        except ToolError:
            raise _error_in(rtl, folder / "yosys.log") from None
        return [folder / name for name in ("words.json", "gates.json", "wiring.txt")]

    folder = cached("own-rtl", (files, script, yosys_version()), build)
    words, gates = (read_modules(folder / f"{name}.json") for name in ("words", "gates"))
    _refuse_unmapped(rtl, words)
    if fault := WIRING_FAULT.search((folder / "wiring.txt").read_text(errors="replace")):
        cause = re.sub(r"\$paramod\S*?\\(\w+)\S*?(?=\.\\|$)", r"\1", fault[1]).replace("\\", "")
        raise InputError(f"{rtl.top} cannot be mapped: {cause[0].lower()}{cause[1:].rstrip(':')}")
    return Reading(words, gates, front_end)


def _unmapped(cell: JsonCell) -> str | None:
    kind = cell["type"]
    if kind in REGISTERS and not int(str(cell["parameters"]["CLK_POLARITY"]), 2):
        return "a register that takes the clock's falling edge"
    if kind in (*BITWISE, *SINGLE, *REGISTERS, *ARITHMETIC):
        return None
    known = (what for starts, what in UNMAPPED.items() if kind.startswith(starts))
    return next(known, f"a cell of the type {kind}")


def _refuse_unmapped(rtl: OwnRtl, modules: Mapping[str, JsonModule]) -> None:
    for name, module in modules.items():
        source = str(module["attributes"].get("hdlname", name)).rpartition("\\")[2]
        if "blackbox" in module["attributes"]:
            raise InputError(f"{source} is a black box, so it has no area that can be counted")
        for port, wires in module["ports"].items():
            if wires["direction"] == "inout":
                raise InputError(f"{source} cannot be mapped: its port {port} is an inout")
        for cell in (cell for cell in module["cells"].values() if cell["type"] not in modules):
            if what := _unmapped(cell):
                place = re.search(r"file\d+\.sv:\d+", json.dumps(cell.get("attributes")))
                where = rtl.with_paths(place[0]) if place else source
                raise InputError(f"{rtl.top} cannot be mapped: {where} has {what}")


def _with_waste_removed(rtl: OwnRtl, front_end: str) -> Reading:
    reading = _run(rtl, front_end, spread := set[str]())
    while more := set(Usage(reading.words).overstated()) - spread:
        reading = _run(rtl, front_end, spread := spread | more)
    Usage(reading.words).drop_unread_inputs(rtl.top)
    return reading


def read_own(rtl: OwnRtl) -> Reading:
    errors = {}
    for front_end in FRONT_ENDS:
        try:
            return _with_waste_removed(rtl, front_end)
        except Unreadable as error:
            errors[front_end] = error
    # slang knows the most of the language, so what it objects to is the likeliest fault.
    raise errors["Yosys" if "unimplemented" in str(errors["slang"]) else "slang"]
