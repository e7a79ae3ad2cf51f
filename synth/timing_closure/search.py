"""Finds the cuts with the least area that meets a clock, and confirms them by synthesis."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np

from varpoint.generator.design_file import design_text, parse_design
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.variants import structures
from varpoint.synth.analysis.area import Synthesis, design_key, synthesize
from varpoint.synth.analysis.cost_model import Prices
from varpoint.synth.analysis.selection import Selector, Trial
from varpoint.synth.liberty.cells import Library
from varpoint.synth.map.recipes import STYLES, Adders, recipes
from varpoint.synth.timing_closure.step_costs import Span, StepCosts, TooSlow, with_free_enables
from varpoint.toolchain.cache import cached_json
from varpoint.toolchain.parallel import in_parallel
from varpoint.toolchain.progress import say

# Every structure is timed in the last of these; the best few in all, and in the leanest style.
PROBED_STYLES: tuple[Adders, ...] = ("cells_prefix", "prefix", "quick")
CLOSELY_PROBED = 2
MOST_TRIES = 8
# The most clock periods that a core may need with no optional register.
WORTH_TRYING_UNCUT, WORTH_TRYING_USUAL_CUTS = 1.25, 3.0
# Such a core takes at least this share of a full adder's delay for each bit of its result.
LEAST_SHARE_OF_RIPPLE = 0.45
# Once cuts are confirmed, at most so many tries are made, and only for so much less area.
TRIES_WHEN_MET, LEAST_GAIN = 3, 0.015
# After a miss, each further try aims at a clock that is this much shorter again.
MARGIN = 0.02
# Any structure's estimate may be this much too low.
USUAL_OVERRUN = 0.04

Core = TypeVar("Core", bound=MatrixDesign)


@dataclass(frozen=True)
class Pipelined(Generic[Core]):
    """If it misses the clock, it is the fastest that was reached."""

    design: Core
    synthesis: Synthesis


class _Attempt(NamedTuple):
    selector: Selector
    trial: Trial


def late_stages(
    design: MatrixDesign, periods: Iterable[float], clock_ns: float
) -> dict[Span, float]:
    """Those that one more cut could shorten, and by how much each is late."""
    late = {}
    for steps, period in zip(design.pipeline.stages, periods, strict=True):
        names = [step.name for step in steps if step.register != "never"]
        if period > clock_ns and len(names) > 1:
            late[names[0], names[-1]] = period - clock_ns
    return late


class _Search:
    def __init__(
        self, design: MatrixDesign, library: Library, clock_ns: float, too_slow: TooSlow
    ) -> None:
        self.design, self.library, self.clock_ns = design, library, clock_ns
        self.too_slow = too_slow
        self.attempts: dict[MatrixDesign, _Attempt] = {}
        self.selectors: dict[MatrixDesign, Selector] = {}
        self.probing: dict[MatrixDesign, Selector] = {}

    def _attempt(self, design: MatrixDesign) -> _Attempt:
        say(f"{design.name}: trying {design.pipeline.latency} registers")
        selector = self.selectors.get(design) or Selector(design, self.library)
        self.attempts[design] = _Attempt(selector, selector.choose(self.clock_ns))
        return self.attempts[design]

    @property
    def _met(self) -> dict[MatrixDesign, float]:
        trials = {design: attempt.trial for design, attempt in self.attempts.items()}
        return {design: t.mapped.area for design, t in trials.items() if t.period <= self.clock_ns}

    def _lean_attempts(self, designs: Sequence[MatrixDesign]) -> None:
        for design in designs:
            selector = Selector(design, self.library)
            self.attempts[design] = _Attempt(selector, selector.leanest())

    def _needs_no_more_registers(self) -> bool:
        """With only the registers that it must have and the smallest recipe, nothing is smaller.
        Where that is too slow, the usual cuts are tried too, so that the result is no worse."""
        ripple_ns = self.design.output_format.width * Prices.of(self.library).adder_ns
        if LEAST_SHARE_OF_RIPPLE * ripple_ns > WORTH_TRYING_USUAL_CUTS * self.clock_ns:
            return False
        plain = [structure.with_cuts(()) for structure in structures(self.design)]
        first = Selector(plain[0], self.library)
        lean = first.smallest_in([recipes(self.library, STYLES)[0].adders])
        periods_needed = first.trial(lean).period / self.clock_ns
        if periods_needed <= WORTH_TRYING_UNCUT:
            self._lean_attempts(plain)
            smallest = min(plain, key=lambda design: self.attempts[design].trial.mapped.area)
            if smallest in self._met:
                return True
        if periods_needed <= WORTH_TRYING_USUAL_CUTS:
            usual = structures(self.design)[0]
            self._lean_attempts([usual.with_cuts(usual.pipeline.cuts)])
        self.attempts = {design: self.attempts[design] for design in self._met}
        return False

    def _probe(self, styles: Sequence[Adders], structure: MatrixDesign) -> StepCosts:
        probe = structure.with_cuts(step.name for step in structure.pipeline.cuttable)
        if probe not in self.probing:
            self.probing[probe] = Selector(probe, with_free_enables(self.library))
        selector, trials = self.probing[probe], {}
        for style in styles:
            trials[style] = trial = selector.trial(selector.smallest_in([style]))
        late = np.min([t.stages.periods for t in trials.values()], axis=0) > self.clock_ns
        if names := {
            name for stage in np.flatnonzero(late) for name in trial.stages.modules[stage]
        }:
            trials["fast"] = selector.trial(
                trial.by_module | selector.smallest_in(["fast"], sorted(names))
            )
        return StepCosts(probe, self.library, trials, self.too_slow)

    def _best_probes(self) -> list[StepCosts]:
        def rank(costs: StepCosts) -> tuple[float, float]:
            return max(costs.fastest_clock_ns, self.clock_ns), costs.cheapest(self.clock_ns).area

        forms = structures(self.design, fast=True)
        if len(forms) > CLOSELY_PROBED:
            rough = in_parallel(partial(self._probe, PROBED_STYLES[-1:]), forms)
            forms = [costs.probe for costs in sorted(rough, key=rank)[:CLOSELY_PROBED]]
        styles = (recipes(self.library, STYLES)[0].adders, *PROBED_STYLES)
        return list(in_parallel(partial(self._probe, styles), forms))

    def _first_look(self, probes: Sequence[StepCosts]) -> None:
        """Times the best guess in its smallest recipe, which is cheap. A structure that only looked
        best then loses its place before it is mapped for speed."""
        costs = min(probes, key=lambda costs: costs.cheapest(self.clock_ns))
        design = costs.probe.with_cuts(costs.cheapest(self.clock_ns).cuts)
        self.selectors[design] = Selector(design, self.library)
        costs.calibrate(design, self.selectors[design].leanest())

    def _refine(self, probes: Sequence[StepCosts]) -> None:
        too_slow = {costs: set(self.too_slow) for costs in probes}
        # By how much synthesis has exceeded each structure's estimate.
        overruns = dict.fromkeys(probes, 1.0)
        aim, least_estimate = self.clock_ns, np.inf
        self._first_look(probes)
        for tries in range(MOST_TRIES):
            estimates = {costs: costs.cheapest(aim, too_slow[costs]) for costs in probes}
            areas = {costs: estimates[costs].area * overruns[costs] for costs in probes}
            costs = min(probes, key=areas.__getitem__)
            design = costs.probe.with_cuts(estimates[costs].cuts)
            gains = areas[costs] < (1 - LEAST_GAIN) * least_estimate
            if self._met and (tries >= TRIES_WHEN_MET or not gains or design in self.attempts):
                return
            selector, trial = self.attempts.get(design) or self._attempt(design)
            for timed in selector.trials.values():
                costs.calibrate(design, timed)
            if trial.period <= self.clock_ns:
                overruns[costs] = max(trial.mapped.area / estimates[costs].area - USUAL_OVERRUN, 1)
                least_estimate = min(least_estimate, estimates[costs].area * overruns[costs])
                continue
            aim *= 1 - MARGIN * tries
            too_slow[costs].update(late_stages(design, trial.stages.periods, self.clock_ns))

    def run(self) -> MatrixDesign:
        if self.too_slow or not self._needs_no_more_registers():
            say(f"{self.design.name}: timing each step")
            probes = self._best_probes()
            fastest = min(probes, key=lambda costs: costs.fastest_clock_ns)
            hopeful = [costs for costs in probes if costs.fastest_clock_ns <= self.clock_ns]
            if not hopeful and self._attempt(fastest.probe).trial.period > self.clock_ns:
                return fastest.probe
            self._refine(hopeful or [fastest])
            if not self._met:
                self._attempt(fastest.probe)
        if met := self._met:
            return min(met, key=met.__getitem__)
        return min(self.attempts, key=lambda design: self.attempts[design].trial.period)


def pipeline_for(
    design: Core, library: Library, clock_ns: float, too_slow: TooSlow | None = None
) -> Pipelined[Core]:
    search = _Search(design, library, clock_ns, too_slow or {})
    key = design_key(design, library), clock_ns, sorted(search.too_slow.items())
    text = cached_json("cuts", key, lambda: design_text(search.run()))
    chosen = cast(Core, parse_design(text))
    selector = search.attempts[chosen].selector if chosen in search.attempts else None
    return Pipelined(chosen, synthesize(chosen, library, clock_ns, selector))
