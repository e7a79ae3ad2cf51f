"""One verification run, from a plan to a verdict, with a trace when it is asked for or fails."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from varpoint import defaults
from varpoint.models.designs.design import Design
from varpoint.models.errors import VarpointError
from varpoint.tb.check.scoreboard import Score
from varpoint.tb.run.batch import run_batch
from varpoint.tb.run.launch import SimulatorName, run_bench
from varpoint.tb.run.plan import Plan
from varpoint.tb.run.sources import Rtl
from varpoint.tb.run.waves import Waves, write_waves
from varpoint.toolchain.parallel import in_parallel
from varpoint.toolchain.progress import say
from varpoint.toolchain.verilog_text import Variant

Engine = Literal["verilator", "icarus", "fast"]

ICARUS_VECTORS = 200
MOST_DEFAULT_CLOCKS = 32_000
# The wrapper adds no arithmetic, so more traffic would test nothing more of it.
WRAPPER_VECTORS = 200


def default_vectors(design: Design, engine: Engine) -> int:
    """Enough for a verdict within a minute: Icarus is slow, and a CMAC takes many clocks."""
    if not design.protocol:
        return defaults.SIM_VECTORS
    vectors = min(defaults.SIM_VECTORS, max(MOST_DEFAULT_CLOCKS // design.clocks_per_vector, 50))
    return min(vectors, ICARUS_VECTORS) if engine == "icarus" else vectors


@dataclass(frozen=True)
class Tracing:
    """Where waves go. A mismatch is traced if `on_failure`; otherwise `window` is, if given."""

    folder: Path
    window: range | None = None
    on_failure: bool = True
    force: bool = False


@dataclass(frozen=True)
class Outcome:
    """`label` tells this run from the design's others, and is empty for the first."""

    score: Score
    seconds: float
    label: str = ""
    waves: Waves | None = None
    no_waves_because: str | None = None


def _run(plan: Plan, engine: Engine, variant: Variant, tracing: Tracing | None) -> Outcome:
    label = (" through its wrapper" if plan.wrapped else "") + variant.label
    if not plan.vectors:
        return Outcome(Score(), 0.0, label)
    started, sources = time.monotonic(), variant.sources
    simulator: SimulatorName = "icarus" if engine == "icarus" else "verilator"
    score = run_batch(plan, sources) if engine == "fast" else run_bench(plan, sources, simulator)
    outcome = Outcome(score, time.monotonic() - started, label)
    say(
        f"{plan.design.name}{label}: {score.checked} results checked, {score.mismatches} mismatches"
    )
    if not tracing:
        return outcome
    window = None if label or (score.rtl_error and not score.clocks) else tracing.window
    if not (where := (tracing.on_failure and score.first_mismatch) or window):
        return outcome
    folder = tracing.folder.with_name(
        tracing.folder.name + label.replace(",", "").replace(" ", "_")
    )
    try:
        waves = write_waves(plan, sources, simulator, folder, where, tracing.force)
    except VarpointError as error:
        # Trouble with the trace must not hide the failure that it was to explain.
        if score.passed:
            raise
        return replace(outcome, no_waves_because=str(error))
    return replace(outcome, waves=waves)


def simulate(plan: Plan, engine: Engine, rtl: Rtl, tracing: Tracing | None = None) -> list[Outcome]:
    """The core, and the wrapper if there is one, in each form that macros can give them."""
    plans = [plan]
    if rtl.has_wrapper:
        vectors = min(plan.vectors, WRAPPER_VECTORS)
        plans.append(replace(plan, vectors=vectors, wrapped=True, promises=rtl.promises))
    runs = [(each, variant) for variant in rtl.variants for each in plans]
    return list(in_parallel(lambda run: _run(run[0], engine, run[1], tracing), runs))
