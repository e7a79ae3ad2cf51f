"""Places a core's registers for an FPGA: those that save LUTs, and the fewest more for a clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Generic, NamedTuple, TypeVar

from varpoint.models.arith.dsp_plan import Family
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.plan import AnyPlan
from varpoint.models.designs.variants import structures
from varpoint.synth.fpga.families import FPGAS
from varpoint.synth.fpga.step_delays import step_delays

Core = TypeVar("Core", bound=MatrixDesign)


@dataclass(frozen=True)
class Cut(Generic[Core]):
    """`period_ns` is the estimate for its slowest stage."""

    design: Core
    period_ns: float
    slowest_stage: str


class _Piece(NamedTuple):
    """Steps that stay together. A register may follow, or must."""

    first: str
    last: str
    ns: float
    is_cut: bool
    more_if_joined_ns: float


def _pieces(plan: AnyPlan, family: Family) -> Iterator[_Piece]:
    delays, names = step_delays(plan, family), []
    for step in plan.pipeline.steps:
        names.append(step.name)
        if step.register != "never" and (own := delays[step.name].register) != "barred":
            ns = sum(delays[name].ns for name in names)
            is_cut = step.register == "always" or own == "wanted"
            yield _Piece(names[0], step.name, ns, is_cut, delays[names[0]].chained_ns)
            names = []


def _joined(earlier: _Piece, later: _Piece) -> _Piece:
    ns = earlier.ns + later.ns + later.more_if_joined_ns
    return earlier._replace(last=later.last, ns=ns, is_cut=later.is_cut)


def _stages(pieces: list[_Piece], most_ns: float) -> list[_Piece]:
    stages = pieces[:1]
    for piece in pieces[1:]:
        joined = _joined(stages[-1], piece)
        if stages[-1].is_cut or joined.ns > most_ns:
            stages.append(piece)
        else:
            stages[-1] = joined
    return stages


def _cuts_between(plain: Core, pieces: list[_Piece], family: Family) -> list[Cut[Core]]:
    """For each latency that gains speed, the fastest cuts."""
    least = max(piece.ns for piece in pieces)
    spans = {span.ns for n in range(len(pieces)) for span in accumulate(pieces[n:], _joined)}
    by_latency: dict[int, list[_Piece]] = {}
    for most_ns in sorted(span for span in spans if span >= least):
        stages = _stages(pieces, most_ns)
        by_latency.setdefault(len(stages), stages)
    found = []
    for stages in reversed(by_latency.values()):
        slowest = max(stages, key=lambda stage: stage.ns)
        found.append(
            Cut(
                plain.with_cuts(stage.last for stage in stages),
                round(slowest.ns + FPGAS[family].delays.register, 2),
                " to ".join(dict.fromkeys((slowest.first, slowest.last))),
            )
        )
    return found


def cuts_by_speed(design: Core, family: Family) -> list[Cut[Core]]:
    """The slowest first. A chain of DSP blocks needs no LUTs, so it is broken last."""
    # Carry chains are about as fast as full adders here, and smaller.
    plain = structures(design)[0]
    pieces, chained = list(_pieces(plain.plan, family)), list[_Piece]()
    for piece in pieces:
        chained.append(_joined(chained.pop(), piece) if piece.more_if_joined_ns else piece)
    whole = _cuts_between(plain, chained, family)
    broken = _cuts_between(plain, pieces, family)
    return whole + [cut for cut in broken if cut.period_ns < whole[-1].period_ns]


def cut_for(design: Core, family: Family, clock_ns: float) -> Cut[Core]:
    """The fastest, if none meets the clock."""
    *slower, fastest = cuts_by_speed(design, family)
    return next((cut for cut in slower if cut.period_ns <= clock_ns), fastest)
