"""The tables that tell the bench how to drive, watch, explain and prove each kind of design."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

from varpoint.generator.plan.operand_word import OperandWord, operand_words
from varpoint.models.designs.design import Design
from varpoint.models.designs.library_units import ComplexMultiplier, Mac, Registered
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.operators import FloatUnit, Fxp2Vp, Multiplier, Operator, Vp2Fxp
from varpoint.models.designs.plan import AnyPlan
from varpoint.models.designs.stages.feed import ColumnFeed, RowFeed
from varpoint.models.designs.stages.intake import AddressedRows, Columns, SharedPort
from varpoint.models.designs.stages.multiplier import FixedMultipliers, FloatMultipliers
from varpoint.models.designs.stages.stage import StageTable
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Ints
from varpoint.models.formats.variable import VP
from varpoint.tb.check.coverage import ArrayCoverage, Coverage, OperatorCoverage
from varpoint.tb.check.scoreboard import Mismatch
from varpoint.tb.debug.diagnosis import Diagnosis, LaneModel, diagnose_core, diagnose_operator
from varpoint.tb.debug.probes import datapath_values, float_values
from varpoint.tb.debug.signal_map import CMAC_SIGNALS, MVM_SIGNALS
from varpoint.tb.debug.view import Signal, View
from varpoint.tb.formal.core_goals import Goals, core_goals
from varpoint.tb.formal.goals import float_goals, fxp2vp_goals, multiplier_goals, vp2fxp_goals
from varpoint.tb.stimuli.aims import Aims, aims_of
from varpoint.tb.stimuli.cores import OrdersOf, core_stimuli
from varpoint.tb.stimuli.corners import (
    Corners,
    converter_corners,
    datapath_corners,
    float_array_corners,
    float_unit_corners,
)
from varpoint.tb.stimuli.library_units import mac_stimuli, with_pauses
from varpoint.tb.stimuli.operators import operator_stimuli
from varpoint.tb.stimuli.orders import column_orders, row_orders
from varpoint.tb.stimuli.traffic import Chunks, Traffic
from varpoint.tb.stimuli.visibility import FixedSums, OutputsOf, RoundedSums


@dataclass(frozen=True)
class BenchKind:
    """Each function takes a design of its kind first. `goals` is None where nothing is proved."""

    stimuli: Callable[[Any, Traffic], Chunks]
    coverage: Callable[[Any], Coverage]
    view: Callable[[Any, View], Iterator[Signal]]
    diagnose: Callable[[Any, Mismatch, Chunks], Diagnosis]
    goals: Goals | None
    goals_keep_to_ports: bool = False


def _operator(
    goals: Goals | None = None,
    corners: Callable[[Any], Mapping[str, Ints]] = lambda _: {},
    vp_ports: Callable[[Any], Mapping[str, VP]] = lambda _: {},
) -> BenchKind:
    return BenchKind(
        lambda design, traffic: operator_stimuli(design, traffic, corners(design)),
        lambda design: OperatorCoverage(design, corners(design)),
        lambda design, view: view.operator_values(vp_ports(design)),
        diagnose_operator,
        goals,
        goals_keep_to_ports=True,
    )


class Arithmetic(NamedTuple):
    """What follows from a core's numbers, whatever its protocol."""

    corners: Callable[[Any], Corners]
    words: Callable[[Any], tuple[OperandWord, OperandWord] | None]
    lane_model: LaneModel
    outputs: OutputsOf

    def aims(self, design: MatrixDesign) -> Aims:
        return aims_of(design, self.corners, self.outputs)


NUMBERS = StageTable(
    "NUMBERS",
    {
        FixedMultipliers: Arithmetic(datapath_corners, operand_words, datapath_values, FixedSums),
        FloatMultipliers: Arithmetic(
            float_array_corners, lambda _: None, float_values, RoundedSums
        ),
    },
)
ORDERS = StageTable[OrdersOf](
    "ORDERS", {SharedPort: row_orders, AddressedRows: row_orders, Columns: column_orders}
)
SIGNALS = StageTable("SIGNALS", {RowFeed: MVM_SIGNALS, ColumnFeed: CMAC_SIGNALS})


def _core(plan: AnyPlan) -> BenchKind:
    numbers, signals = NUMBERS.of(plan.multipliers), SIGNALS.of(plan.feed)
    orders = ORDERS.of(plan.intake)
    return BenchKind(
        lambda design, traffic: core_stimuli(design, traffic, numbers.aims(design), orders),
        lambda design: ArrayCoverage(design, numbers.aims(design), numbers.outputs),
        lambda design, view: view.lanes(design, signals, numbers.words(plan)),
        partial(diagnose_core, signals, numbers.lane_model),
        core_goals,
    )


def _registered_stimuli(design: Registered, traffic: Traffic) -> Chunks:
    chunks = bench_kind(design.operator).stimuli(design.operator, traffic)
    return with_pauses(chunks, design.latency, traffic.seed)


BENCH_KINDS: dict[type, BenchKind] = {
    Fxp2Vp: _operator(fxp2vp_goals, converter_corners, lambda d: {"{}_o": d.output}),
    Vp2Fxp: _operator(vp2fxp_goals, vp_ports=lambda d: {"{}_i": d.input}),
    Multiplier: _operator(
        multiplier_goals, vp_ports=lambda d: {"a_{}_i": d.a, "b_{}_i": d.b, "{}_o": d.product}
    ),
    FloatUnit: replace(_operator(float_goals, float_unit_corners), goals_keep_to_ports=False),
    Operator: _operator(),
    ComplexMultiplier: _operator(),
    Registered: replace(_operator(), stimuli=_registered_stimuli),
    Mac: replace(_operator(), stimuli=mac_stimuli),
}


def bench_kind(design: Design) -> BenchKind:
    """A core is tested stage by stage. An operator with no entry of its own is tested as the class
    that it extends."""
    if design.clocked:
        return _core(cast(MatrixDesign, design).plan)
    for ancestor in type(design).__mro__:
        if ancestor in BENCH_KINDS:
            return BENCH_KINDS[ancestor]
    raise InputError(f"{design.name}: the bench has no entry for its kind in BENCH_KINDS")
