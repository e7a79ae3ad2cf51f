"""A small generic library, for comparing designs when no real one is at hand.

Area is the transistor count of the static CMOS cell over four: gate equivalents. Delay follows
logical effort, and energy the transistor count. Its ns and mW belong to no process.
"""

from dataclasses import replace

import numpy as np

from varpoint.synth.liberty.cells import Arc, Cell, Check, Energy, Library, Table
from varpoint.synth.liberty.syntax import truth_table

UNIT_LOAD_PF = 0.002
UNIT_DELAY_NS = 0.012
ENERGY_PJ_PER_TRANSISTOR = 0.0002
LEAKAGE_MW_PER_TRANSISTOR = 1e-9

# Name: transistors, logical effort of the output stage, parasitic delay, functions.
LOGIC = {
    "inv": (2, 1.0, 1, ["!A"]),
    "buffer": (4, 0.5, 4, ["A"]),
    "nand2": (4, 1.3, 2, ["!(A&B)"]),
    "nor2": (4, 1.7, 2, ["!(A|B)"]),
    "nand3": (6, 1.7, 3, ["!(A&B&C)"]),
    "nor3": (6, 2.3, 3, ["!(A|B|C)"]),
    "and2": (6, 1.0, 5, ["A&B"]),
    "or2": (6, 1.0, 6, ["A|B"]),
    "aoi21": (6, 2.0, 3, ["!(A&B|C)"]),
    "oai21": (6, 2.0, 3, ["!((A|B)&C)"]),
    "aoi22": (8, 2.0, 4, ["!(A&B|C&D)"]),
    "oai22": (8, 2.0, 4, ["!((A|B)&(C|D))"]),
    "xor2": (10, 2.0, 6, ["A^B"]),
    "xnor2": (10, 2.0, 6, ["!(A^B)"]),
    "mux2": (12, 1.0, 8, ["A&!C|B&C"]),
    "half_adder": (14, 1.0, 8, ["A^B", "A&B"]),
    "full_adder": (28, 1.0, 14, ["A^B^C", "A&B|C&(A|B)"]),
}


def _linear(base: float, per_slew: float = 0.0, per_load: float = 0.0) -> Table:
    slews, loads = np.array([0.0, 1.0]), np.array([0.0, 0.1])
    return Table(slews, loads, base + per_slew * slews[:, None] + per_load * loads)


def _complete(cell: Cell, transistors: int, effort: float, parasitic: float) -> Cell:
    cell.area, cell.leakage = transistors / 4, transistors * LEAKAGE_MW_PER_TRANSISTOR
    drive = effort * UNIT_DELAY_NS / UNIT_LOAD_PF
    delay, slew = (
        _linear(parasitic * UNIT_DELAY_NS, 0.15, drive),
        _linear(UNIT_DELAY_NS, 0.05, 1.5 * drive),
    )
    sources = list(cell.inputs)[: None if cell.kind == "logic" else 1]
    cell.arcs = [
        Arc(a, y, edge, (0, 1), delay, slew)
        for a in sources
        for y in cell.outputs
        for edge in (0, 1)
    ]
    # In a flop or a clock gate, clock, data and output each switch a third of the transistors.
    pins = list(cell.outputs) if cell.kind == "logic" else cell.pins
    energy = _linear(transistors * ENERGY_PJ_PER_TRANSISTOR / len(pins))
    cell.energies = [
        Energy(pin, sources[0] if pin in cell.outputs else pin, [energy]) for pin in pins
    ]
    cell.checks = [
        Check(pin, edge, is_hold, _linear((2 if is_hold else 6) * UNIT_DELAY_NS))
        for pin in cell.inputs
        if pin not in sources
        for edge in (0, 1)
        for is_hold in (False, True)
    ]
    return cell


def generic_library() -> Library:
    cells = []
    for name, (transistors, effort, parasitic, functions) in LOGIC.items():
        pins = sorted(set("".join(functions)) & set("ABCD"))
        outputs = {
            y: truth_table(function, pins) or 0
            for y, function in zip("YZ", functions, strict=False)
        }
        cell = Cell(name, "logic", 0, 0, dict.fromkeys(pins, UNIT_LOAD_PF), outputs)
        cells.append(_complete(cell, transistors, effort, parasitic))
    flop = Cell("flop", "flop", 0, 0, dict.fromkeys(("CK", "D"), UNIT_LOAD_PF), {"Q": 0})
    gate = Cell(
        "clock_gate", "clock_gate", 0, 0, dict.fromkeys(("CK", "E"), UNIT_LOAD_PF), {"GCK": 0}
    )
    resets = replace(
        flop,
        name="flop_with_reset",
        inputs=flop.inputs | {"RN": UNIT_LOAD_PF},
        tied={"RN": 1},
        forces={"RN": 0},
    )
    cells += [
        _complete(flop, 24, 1.0, 12),
        _complete(resets, 28, 1.0, 12),
        _complete(gate, 20, 1.0, 8),
        *(Cell(f"tie{level}", "tie", 0.5, 0, {}, {"Y": level}) for level in (0, 1)),
    ]
    return Library(
        "generic", "generic", 1.0, {cell.name: cell for cell in cells}, "gate equivalents"
    )
