"""Places a core's registers for an FPGA: as few as meet the clock, spread as evenly as may be."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from varpoint.models.arith.dsp_plan import Family
from varpoint.models.designs.datapath import Datapath
from varpoint.models.designs.matrix import MatrixDesign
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


def _may_cut(design: MatrixDesign, step: str) -> bool:
    """A register inside a plain multiplier would move it from its DSP block into LUTs."""
    if step.startswith("scale.") or step.endswith(".add_low"):
        return False
    is_plain = isinstance(design, Datapath) and not (design.packing or design.recode_weights)
    return not (is_plain and step.startswith("multiply.")) or (
        step == "multiply.pre_add" and isinstance(design, Datapath) and not design.cm.is_fused
    )


def _pieces(design: MatrixDesign, delays: Mapping[str, float]) -> list[_Piece]:
    pieces, names = [], []
    for step in design.steps:
        names.append(step.name)
        if step.register != "never" and _may_cut(design, step.name):
            ns = sum(delays[name] for name in names)
            pieces.append(_Piece(names[0], step.name, ns, step.register == "always"))
            names = []
    return pieces


def _stages(pieces: list[_Piece], most_ns: float) -> list[_Piece]:
    stages = pieces[:1]
    for piece in pieces[1:]:
        joined = piece._replace(first=stages[-1].first, ns=stages[-1].ns + piece.ns)
        if stages[-1].is_cut or joined.ns > most_ns + 1e-9:
            stages.append(piece)
        else:
            stages[-1] = joined
    return stages


def cuts_by_speed(design: Core, family: Family) -> list[Cut[Core]]:
    """For each latency that gains speed, the fastest cuts; the slowest first."""
    # Carry chains are as fast as full adders here, and half their size.
    plain = design.structures[0]
    pieces = _pieces(plain, step_delays(plain, family))
    least, delays = max(piece.ns for piece in pieces), [piece.ns for piece in pieces]
    spans = {sum(delays[a:b]) for b in range(len(delays) + 1) for a in range(b)}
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


def cut_for(design: Core, family: Family, clock_ns: float) -> Cut[Core]:
    """The fastest, if none meets the clock."""
    *slower, fastest = cuts_by_speed(design, family)
    return next((cut for cut in slower if cut.period_ns <= clock_ns), fastest)
