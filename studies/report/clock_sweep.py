"""Area against clock period, with every core pipelined for each clock."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

from varpoint.models.designs.matrix import MatrixDesign
from varpoint.synth.liberty.cells import Library
from varpoint.synth.timing_closure.search import pipeline_for
from varpoint.toolchain.parallel import in_parallel

SWEPT_CLOCKS_NS, QUICK_CLOCKS_NS = (25.0, 10.0, 5.0, 3.0, 2.0), (25.0, 5.0)
# Each VP core, and the fixed-point core that it is measured against.
RIVALS = {"b-vp": "b-fxp", "b-vp-opt": "b-fxp-opt"}


class SweepPoint(TypedDict):
    """One that misses the clock is the fastest that was reached."""

    area: float
    latency: int
    meets_clock: bool
    fastest_clock_ns: float
    cuts: list[str]


class ClockSweep(TypedDict):
    """Each list has one member for each clock. A ratio is missing where a core misses it."""

    clocks_ns: list[float]
    designs: dict[str, list[SweepPoint]]
    ratios: dict[str, list[float | None]]


def clock_sweep(
    designs: Mapping[str, MatrixDesign], library: Library, clocks_ns: Sequence[float]
) -> ClockSweep:
    def point(design: MatrixDesign, clock_ns: float) -> SweepPoint:
        found = pipeline_for(design, library, clock_ns)
        return {
            "area": found.synthesis["area"],
            "latency": found.design.latency,
            "meets_clock": found.synthesis["meets_clock"],
            "fastest_clock_ns": found.synthesis["fastest_clock_ns"],
            "cuts": list(found.design.pipeline.cuts),
        }

    curves = in_parallel(lambda d: [point(d, clock) for clock in clocks_ns], designs.values())
    points = dict(zip(designs, curves, strict=True))
    ratios = {
        f"{vp} / {fxp}": [
            one["area"] / other["area"] if one["meets_clock"] and other["meets_clock"] else None
            for one, other in zip(points[vp], points[fxp], strict=True)
        ]
        for vp, fxp in RIVALS.items()
        if vp in designs
    }
    return {"clocks_ns": list(clocks_ns), "designs": points, "ratios": ratios}
