"""What the bench runs of the SystemVerilog library: one design's module, or seeded sweeps."""

from dataclasses import replace
from pathlib import Path

from varpoint import defaults
from varpoint.generator.design_file import load_design, load_matrix_design
from varpoint.generator.library import library_rtl
from varpoint.models.designs.design import Design
from varpoint.models.designs.library_units import ComplexMultiplier, Mac, with_registers
from varpoint.models.designs.mvm import Mvm
from varpoint.models.formats import FXP, VP
from varpoint.models.formats.integers import index_width
from varpoint.models.link.channels import rng_for
from varpoint.tb.regress.sweep import SIZES, operator_bank, random_fxp, random_vp
from varpoint.tb.run.sources import LibraryRtl

WHOLE, PREFIX = "library", "library:"
COMPLEX_STREAM, MAC_STREAM, MVM_STREAM = 6, 7, 8
# The size of each part of `sim library`, which must be quick.
QUICK_OPERATORS, QUICK_MVM = 20, (8, 2)


def module_for(design: Design) -> LibraryRtl:
    return LibraryRtl(design, library_rtl(design))


def library_bank(count: int, seed: int, registers: int) -> LibraryRtl:
    """Random converters and multipliers. A tenth more are complex."""
    rng, bank = rng_for(seed, COMPLEX_STREAM), operator_bank(count, seed)
    for number in range(count // 10):
        # Their inputs must fit the bank's counter.
        a, b = (VP(int(rng.integers(1, 3)), range(rng.integers(1, most))) for most in (3, 5))
        a, b = (b, a) if number % 2 else (a, b)
        member = ComplexMultiplier(name=f"complex{number}", a=a, b=b)
        bank = replace(bank, members=(*bank.members, member))
    sources: dict[str, str] = {}
    for operator in bank.members:
        sources |= library_rtl(with_registers(operator, registers))
    top = with_registers(bank, registers)
    return LibraryRtl(top, sources | bank.top_file(top))


def random_mac(number: int, seed: int) -> Mac:
    rng = rng_for(seed, number, MAC_STREAM)
    a, b, terms = random_vp(rng, 4, False), random_vp(rng, 4, False), int(rng.integers(1, 20))
    exact = a.times(b).exact_fxp()
    cut = int(rng.integers(-1, exact.width))
    width = exact.width - cut + index_width(terms) + int(rng.integers(2))
    total = FXP(width, exact.fraction - cut)
    return Mac(name=f"mac{number}", a=a, b=b, terms=terms, sum=total, registers=number % 3)


def random_library_mvm(number: int, seed: int) -> Mvm:
    """Sizes, and which operands are VP, follow the number."""
    rng = rng_for(seed, number, MVM_STREAM)
    y_vp, w_vp = (random_vp(rng, 7, True) if (number + 1) >> n & 1 else None for n in (0, 1))
    return Mvm(
        name=f"library{number}",
        antennas=SIZES[number % len(SIZES)],
        users=SIZES[(number // len(SIZES) + 3 - number) % len(SIZES)],
        cspade=number % 5 != 1,
        y=random_fxp(rng, 12),
        w=random_fxp(rng, 12),
        y_vp=y_vp,
        w_vp=w_vp,
        rounding="nearest" if (y_vp or w_vp) and rng.random() < 0.5 else "floor",
    )


PARTS = {
    "operators": lambda: library_bank(QUICK_OPERATORS, defaults.SEED, registers=1),
    "vp_mac": lambda: module_for(
        Mac(a=VP(5, [1, -1]), b=VP(4, [6, 4, 3]), terms=16, sum=FXP(18, 7), registers=1)
    ),
    "vp_mvm": lambda: module_for(
        replace(load_matrix_design("b-vp").resized(*QUICK_MVM), name="library_mvm")
    ),
}


def is_part(name: str) -> bool:
    """Those have sizes of their own, which a user's channels or samples would not fit."""
    return name in (PREFIX + part for part in PARTS)


def spelled_out(names: list[str]) -> list[str]:
    """With "library" replaced by its parts, unless a file has that name."""
    whole = [PREFIX + part for part in PARTS] if not Path(WHOLE).is_file() else [WHOLE]
    return [each for name in names for each in (whole if name == WHOLE else [name])]


def library_rtl_named(name: str) -> LibraryRtl | None:
    """For "library:" and a part or a design. Any other name is not the library's."""
    if not name.startswith(PREFIX) or Path(name).is_file():
        return None
    part = name.removeprefix(PREFIX)
    return PARTS[part]() if part in PARTS else module_for(load_design(part))
