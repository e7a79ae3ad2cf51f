"""A fast estimate of an MVM's DSP blocks and LUTs, for ranking the search's candidates."""

from typing import NamedTuple

from varpoint.models.arith.dsp_plan import Family
from varpoint.models.designs.datapath import Datapath
from varpoint.models.designs.mvm import Mvm


class Bits(NamedTuple):
    """Of adders, of partial products, of two-way choices in shifters, and of the converters."""

    added: float
    multiplied: float
    shifted: float
    converted: float


# LUTs for each such bit, fitted to Yosys's counts.
LUTS_PER_BIT: dict[Family, Bits] = {
    "xcup": Bits(1.0, 2.7, 0.7, 0.5),
    "xc7": Bits(0.95, 2.55, 0.7, 0.5),
    "ecp5": Bits(1.15, 3.7, 0.9, 2.0),
}


def dsp_blocks(design: Datapath) -> int:
    """Those that packing gives to the products."""
    return design.lanes // design.block_size * design.cm.dsp.blocks if design.cm.dsp else 0


def _added_in_cm(design: Mvm) -> int:
    cm = design.cm
    added = design.parts * design.exact_product_format.width * cm.combines
    if plan := cm.dsp:
        # The 7 series adds these in its DSP blocks, unless registers lie between.
        packed_sums = (len(plan.units) - len(plan.groups)) * (plan.family != "xc7")
        added += packed_sums * sum(map(plan.product_width, plan.form.products))
        additions = sum(len(picks or ()) for picks in plan.results.values()) * len(plan.groups)
        added += (additions - len(plan.results)) * plan.result_width
    return added


def bits_of(design: Mvm) -> Bits:
    cm, blocks = design.cm, design.blocks
    rows = () if cm.dsp else (row for product in cm.multiplication.products for row in product.rows)
    stages = cm.shifter.widened(cm.shifted.width)
    shifted = sum(width * (len(set(stage.shifts)) - 1) for stage, width in stages)
    converted = sum(
        (vp.width + 2) * (len(vp.exponents) + (design.rounding == "nearest"))
        for vp in (design.y_vp, design.w_vp)
        if vp
    )
    # Rounding a product takes about one LUT, and an adder is a bit wider than its terms.
    tree = design.parts * (blocks - 1) * (design.product_format.width + 1 + design.rounds_products)
    return Bits(
        design.users * (blocks * _added_in_cm(design) + tree),
        design.users * blocks * sum(row.width + 1 for row in rows),
        design.users * blocks * shifted * design.parts ** (1 + cm.shifts_each),
        design.antennas * design.parts * converted,
    )


def estimate_luts(design: Mvm, family: Family) -> float:
    return sum(
        bits * luts for bits, luts in zip(bits_of(design), LUTS_PER_BIT[family], strict=True)
    )
