"""What varpoint knows of each family of FPGAs: its Yosys flow, its cells and its delays."""

import re
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias, get_args

from varpoint.models.arith.dsp_plan import Family

Resource: TypeAlias = Literal["luts", "memory_luts", "flip_flops", "dsps", "brams"]
RESOURCES: tuple[Resource, ...] = get_args(Resource)
RESOURCE_TITLES: dict[Resource, str] = {
    "luts": "LUTs",
    "memory_luts": "LUTs as memory",
    "flip_flops": "flip-flops",
    "dsps": "DSP blocks",
    "brams": "block RAMs",
}

# A pattern for cells' names, and how many of which resource each takes.
CellKinds: TypeAlias = Mapping[str, tuple[Resource, int]]

AMD_CELLS: CellKinds = {
    r"LUT\d": ("luts", 1),
    r"SRLC?(16|32)E|RAM(32|64)X1S": ("memory_luts", 1),
    r"RAM(32|64)X1D|RAM128X1S": ("memory_luts", 2),
    r"RAM(32|64)M|RAM128X1D|RAM256X1S": ("memory_luts", 4),
    r"RAM32M16|RAM64M8|RAM32X16DR8|RAM64X8SW|RAM256X1D|RAM512X1S": ("memory_luts", 8),
    r"FD[RSCP]E(_1)?": ("flip_flops", 1),
    r"DSP48E[12]": ("dsps", 1),
    r"RAMB(18|36)E[12]": ("brams", 1),
}
# A carry cell is a slice's two LUTs. A small RAM takes four, and two more for its write port.
ECP5_CELLS: CellKinds = {
    "LUT4": ("luts", 1),
    "CCU2C": ("luts", 2),
    "TRELLIS_DPR16X4": ("memory_luts", 6),
    "TRELLIS_FF": ("flip_flops", 1),
    "MULT18X18D": ("dsps", 1),
    "P?DPW?16KD": ("brams", 1),
}


class Delays(NamedTuple):
    """In ns. Each includes the wire to the next cell. `ram` is what a block RAM's output takes
    more than a flip-flop's, and `far` is a wire across a small core."""

    register: float
    lut: float
    adder: float
    carry_bit: float
    dsp: float
    ram: float
    far: float

    def times(self, factor: float) -> "Delays":
        return Delays(*(factor * delay for delay in self))


class Fpga(NamedTuple):
    title: str
    command: str
    lut_inputs: int
    cells: CellKinds
    delays: Delays

    def resources(self, cells: Mapping[str, int]) -> dict[Resource, int]:
        counts = dict.fromkeys(RESOURCES, 0)
        for pattern, (resource, each) in self.cells.items():
            counts[resource] += each * sum(n for c, n in cells.items() if re.fullmatch(pattern, c))
        return counts


# The cells' delays are those of Yosys's models of an Artix-7, and 0.6 ns is assumed for a wire.
XC7_DELAYS = Delays(register=1.0, lut=1.0, adder=1.4, carry_bit=0.03, dsp=3.4, ram=2.2, far=1.0)
# No open data times UltraScale+, so this share of the 7 series' delays is an assumption.
XCUP_SHARE = 0.6
# Fitted to nextpnr's critical paths for speed grade 6.
ECP5_DELAYS = Delays(register=1.6, lut=1.1, adder=1.9, carry_bit=0.04, dsp=6.5, ram=6.5, far=1.5)

FPGAS: dict[Family, Fpga] = {
    "xcup": Fpga(
        "AMD UltraScale+", "synth_xilinx -family xcup", 6, AMD_CELLS, XC7_DELAYS.times(XCUP_SHARE)
    ),
    "xc7": Fpga("AMD 7 series", "synth_xilinx -family xc7", 6, AMD_CELLS, XC7_DELAYS),
    "ecp5": Fpga("Lattice ECP5", "synth_ecp5", 4, ECP5_CELLS, ECP5_DELAYS),
}
