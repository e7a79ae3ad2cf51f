"""Holds the prover's verdicts to those of Yosys's own parser, miter and SAT solver.

Each fault is an edit of one operator, name or digit in the text of a small core."""

import random
import re

import pytest

from varpoint.generator.kinds import rtl_of
from varpoint.models import FXP, VP
from varpoint.models.designs.cmac import Cmac
from varpoint.models.designs.mvm import Mvm
from varpoint.models.designs.operators import Fxp2Vp
from varpoint.tb.run.prove import equivalence_proofs
from varpoint.tb.run.sources import Rtl
from varpoint.toolchain.verilator import write_sources
from varpoint.toolchain.verilog_text import resolved
from varpoint.toolchain.yosys import run_yosys

KEYS = {"antennas": 2, "users": 1, "complex": False, "y": FXP(4, 0), "w": FXP(3, 2)}
DESIGNS = [
    Fxp2Vp(name="converter", input=FXP(8, 2), output=VP(4, [2, 1, -1]), rounding="nearest"),
    Mvm(name="rows", y_vp=VP(3, [0, -1]), cspade=True, **KEYS),
    Cmac(name="columns", **KEYS),
    Mvm(name="parts", antennas=1, users=1, y=FXP(2, 0), w=FXP(2, 1), sum_fraction=0),
]
SWAPS = {
    " + ": " - ",
    " && ": " || ",
    " || ": " && ",
    " & ": " | ",
    " == ": " != ",
    "!": "",
    "~": "",
}
SWAPS |= {"'0": "'1", "1'b0": "1'b1", "_re_q": "_im_q", " < ": " <= ", "$signed": "$unsigned"}
# A register that loads in every clock often changes nothing.
ENABLE = r"if \(\w+\) (?=\w+ <=)"
# A reset, a load and a vector of each of these cores, and then its latency.
CLOCKS = 10


def faults_of(sources):
    """The file, the place and the new text of each."""
    patterns = {**{re.escape(old): new for old, new in SWAPS.items()}, ENABLE: ""}
    return [
        (file, *found.span(), new)
        for file, text in sources.items()
        for pattern, new in patterns.items()
        for found in re.finditer(pattern, text)
        if not re.search(r"//|\bfor\b|logic|param", text[: found.start()].rpartition("\n")[2])
    ]


def bench(design):
    """A miter, in which results count only while they are valid, and only after a reset."""
    ports = [port for port in design.ports if port.direction == "input"]
    lines = [
        f"module miter({', '.join(f'input [{p.bits - 1}:0] {p.name}' for p in ports)}, output ok);"
    ]
    for side in ("gold", "gate"):
        lines += [f"wire [{p.bits - 1}:0] {side}_{p.name};" for p in design.outputs]
        pins = (
            f".{p.name}({side + '_' if p in design.outputs else ''}{p.name})" for p in design.ports
        )
        lines.append(f"{side} u_{side}({', '.join(pins)});")
    same = " && ".join(f"gold_{port.name} == gate_{port.name}" for port in design.results)
    if design.clocked:
        same = f"gold_valid_o == gate_valid_o && (!gold_valid_o || {same})"
    return "\n".join([*lines, f"assign ok = {same};", "endmodule"])


def yosys_finds_them_equal(design, sides, folder):
    script = []
    for side, sources in zip(("gold", "gate"), sides, strict=True):
        (folder / side).mkdir(exist_ok=True)
        files = " ".join(f"{side}/{name}" for name in write_sources(folder / side, sources))
        script += [f"read_verilog -sv -mem2reg {files}", f"prep -flatten -top {design.name}"]
        script += [f"rename {design.name} {side}", f"design -stash {side}"]
    (folder / "miter.v").write_text(bench(design))
    script += [f"design -copy-from {side} {side}" for side in ("gold", "gate")]
    steps = f"-seq {CLOCKS} -set-init-zero -set-at 1 rst_ni 0 -prove-skip 1" * design.clocked
    script += ["read_verilog miter.v", "prep -flatten -top miter", "opt -fast"]
    run_yosys([*script, f"tee -o verdict sat {steps} -prove ok 1"], folder)
    (verdict,) = re.findall("SUCCESS|FAIL", (folder / "verdict").read_text())
    return verdict == "SUCCESS"


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: design.name)
@pytest.mark.parametrize("count", [3, pytest.param(30, marks=pytest.mark.long)])
def test_both_provers_agree(tmp_path, design, count):
    gold = resolved(rtl_of(design), ["SYNTHESIS", "translate_off"])
    faults = faults_of(gold)
    random.Random(count).shuffle(faults)
    verdicts = []
    for file, start, end, new in [(next(iter(gold)), 0, 0, "/* none */"), *faults[:count]]:
        edited = gold | {file: gold[file][:start] + new + gold[file][end:]}
        rtl = Rtl(design, edited)
        if rtl.hazards:
            continue
        failed = [proof for proof in equivalence_proofs(rtl) if not proof.proved]
        verdicts.append(is_equal := yosys_finds_them_equal(design, (gold, edited), tmp_path))
        # Ours also refuses an edit that lets a multiplier switch, though no result changes.
        is_stricter = any(re.search(r"u_\w+\.\w+_i is ", p.counterexample or "") for p in failed)
        line = edited[file][: start + 40].splitlines()[-2:]
        assert is_equal == (not failed) or (is_equal and is_stricter), (file, line, failed)
    assert set(verdicts) == {True, False}
