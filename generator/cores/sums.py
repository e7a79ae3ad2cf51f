"""The modules and the registers of a sum: a tree, or the loop of a CMAC."""

from collections.abc import Iterator
from typing import NamedTuple

from varpoint.generator.module import Module, core_module
from varpoint.generator.plan.registers import Adder, Registers, adder
from varpoint.models.arith.carry_save import rows_by_level
from varpoint.models.designs.pipeline import Cuts
from varpoint.models.designs.plan import AnyPlan, FixedPlan
from varpoint.models.designs.stages.stage import StageTable
from varpoint.models.designs.stages.sums import (
    Accumulator,
    AdderTree,
    CarrySaveAccumulator,
    CarrySaveTree,
    FloatAccumulator,
)

# In rtl_templates/sums: what a DOTP or a CMAC holds for each part of its sum.
SUM_TEMPLATES = StageTable(
    "SUM_TEMPLATES",
    {
        AdderTree: "tree",
        CarrySaveTree: "rows_tree",
        Accumulator: "accumulator",
        CarrySaveAccumulator: "rows_accumulator",
        FloatAccumulator: "float_accumulator",
    },
)


class PairLevel(NamedTuple):
    nodes: int
    odd: bool
    registered: bool


class RowLevel(NamedTuple):
    """Of `rows`, each three meet full adders, whose results are `held`. The others are `spared`."""

    rows: int
    held: Registers
    spared: Registers


class LastAdder(NamedTuple):
    """The adder that joins a sum's two rows, and the register after it."""

    adder: Adder
    held: Registers


def compressor_cuts(plan: AnyPlan) -> Cuts:
    return tuple(cut for cut in plan.pipeline.inside("sum") if cut != "sum.add_low")


def last_adder(plan: FixedPlan, signals: tuple[str, str, str], constant: int = 0) -> LastAdder:
    r, width = Registers.of(plan), plan.sum.exact.width
    rows = adder(r, "sum", signals, width, width // 2, constant % (1 << width))
    return LastAdder(rows, r.cross(plan.pipeline.at("sum"), {rows.target: width}))


def _pair_levels(plan: FixedPlan) -> Iterator[PairLevel]:
    terms = plan.sum.terms
    for step in plan.sum.steps:
        yield PairLevel(-(-terms // 2), terms % 2 == 1, step.name in plan.pipeline.cuts)
        terms = -(-terms // 2)


def _row_levels(tree: CarrySaveTree, r: Registers) -> Iterator[RowLevel]:
    width = tree.exact.width
    for n, (step, rows) in enumerate(zip(tree.levels, rows_by_level(tree.rows), strict=True), 1):
        cuts, results = r.pipeline.at(step.name), {f"sum{n}": width, f"carry{n}": width}
        yield RowLevel(rows, r.cross(cuts, results), r.cross(cuts, {f"spare{n}": width}))


def tree_modules(plan: FixedPlan) -> Iterator[Module]:
    if isinstance(plan.sum, CarrySaveTree):
        r = Registers.of(plan, compressor_cuts(plan))
        levels = list(_row_levels(plan.sum, r))
        yield core_module(plan, "adder_tree", "sums/carry_save_tree", r=r, levels=levels)
    elif pairs := list(_pair_levels(plan)):
        r = Registers.of(plan, plan.pipeline.through("sum"))
        yield core_module(plan, "adder_tree", "sums/adder_tree", r=r, levels=pairs)
