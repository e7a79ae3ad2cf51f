"""The modules and the registers of a sum: a tree, or the loop of a CMAC."""

from collections.abc import Iterator
from typing import NamedTuple

from varpoint.generator.cores.operators import vp2fxp_modules
from varpoint.generator.module import Module, core_module
from varpoint.generator.plan.registers import Adder, Registers, adder
from varpoint.models.arith.carry_save import rows_by_level
from varpoint.models.designs.operators import Vp2Fxp
from varpoint.models.designs.pipeline import Cuts
from varpoint.models.designs.plan import AnyPlan, FixedPlan
from varpoint.models.designs.stages.stage import StageTable
from varpoint.models.designs.stages.sums import (
    Accumulator,
    AdderTree,
    CarrySaveAccumulator,
    CarrySaveTree,
    FloatAccumulator,
    SpanSums,
    exact_sum,
)
from varpoint.models.formats import FXP

# In rtl_templates/sums: what a DOTP or a CMAC holds for each part of its sum.
SUM_TEMPLATES = StageTable(
    "SUM_TEMPLATES",
    {
        AdderTree: "tree",
        CarrySaveTree: "rows_tree",
        SpanSums: "spans",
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


class SpanLayout(NamedTuple):
    """The `template` of each span's tree; the registers that take y's exponents to the shifters,
    and those after the shifters; and the pins that clock a shifter and the last tree."""

    template: str
    indices: Registers
    shifter_clocking: dict[str, str]
    shifted: Registers
    tree_clocking: dict[str, str]


def compressor_cuts(plan: AnyPlan) -> Cuts:
    return tuple(cut for cut in plan.pipeline.inside("sum") if cut != "sum.add_low")


def last_adder(plan: FixedPlan, signals: tuple[str, str, str], constant: int = 0) -> LastAdder:
    r, width = Registers.of(plan), plan.sum.unshifted.exact.width
    rows = adder(r, "sum", signals, width, width // 2, constant % (1 << width))
    return LastAdder(rows, r.cross(plan.pipeline.at("sum"), {rows.target: width}))


def tree_cuts(plan: FixedPlan) -> Cuts:
    """Those inside the module that adds the CMs' products."""
    has_rows = isinstance(plan.sum.unshifted, CarrySaveTree)
    return compressor_cuts(plan) if has_rows else plan.pipeline.through("sum")


def _pair_tree(plan: FixedPlan, role: str, block: str, terms: int, source: FXP) -> Iterator[Module]:
    levels, left = [], terms
    for step in (step for step in plan.pipeline.steps if step.block == block):
        levels.append(PairLevel(-(-left // 2), left % 2 == 1, step.name in plan.pipeline.cuts))
        left = -(-left // 2)
    if levels:
        context = {"terms": terms, "source": source, "exact": exact_sum(source, terms)}
        r = Registers.of(plan, plan.pipeline.through(block))
        yield core_module(plan, role, "sums/adder_tree", None, r=r, levels=levels, **context)


def _row_levels(tree: CarrySaveTree, r: Registers) -> Iterator[RowLevel]:
    width = tree.exact.width
    for n, (step, rows) in enumerate(zip(tree.levels, rows_by_level(tree.rows), strict=True), 1):
        cuts, results = r.pipeline.at(step.name), {f"sum{n}": width, f"carry{n}": width}
        yield RowLevel(rows, r.cross(cuts, results), r.cross(cuts, {f"spare{n}": width}))


def span_shifter(plan: FixedPlan, total: SpanSums) -> Vp2Fxp:
    source = total.shifted
    return Vp2Fxp(name=f"{plan.name}_vp2fxp_y", input=source, output=source.exact_fxp())


def span_layout(plan: FixedPlan, own: Registers) -> SpanLayout | None:
    """`own` holds y's exponents as the CMs get their significands."""
    if not isinstance(total := plan.sum, SpanSums):
        return None
    p, bits = plan.pipeline, total.spans * total.shifted.index_bits
    return SpanLayout(
        SUM_TEMPLATES.of(total.tree),
        own.cross(p.cuts[p.due("operands") : p.start("align")], {"y_idx_i": bits}),
        own.pins(p.inside("align")),
        own.cross(p.at("align"), {"shifted": total.shifted.exact_fxp().width}),
        own.pins(p.through("total")),
    )


def tree_modules(plan: FixedPlan) -> Iterator[Module]:
    total, tree = plan.sum, plan.sum.unshifted
    if isinstance(tree, CarrySaveTree):
        r = Registers.of(plan, compressor_cuts(plan))
        levels = list(_row_levels(tree, r))
        yield core_module(plan, "adder_tree", "sums/carry_save_tree", r=r, tree=tree, levels=levels)
    else:
        yield from _pair_tree(plan, "adder_tree", "sum", tree.terms, plan.multipliers.product)
    if isinstance(total, SpanSums):
        shifter = span_shifter(plan, total)
        yield from vp2fxp_modules(shifter, Registers.of(plan, plan.pipeline.inside("align")))
        yield from _pair_tree(plan, "span_tree", "total", total.spans, shifter.output)
