"""What each step of a core takes in time and area, and the cheapest cuts that follow from that."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.pipeline import Cuts
from varpoint.synth.analysis.cost_model import Prices
from varpoint.synth.analysis.selection import Trial
from varpoint.synth.liberty.cells import IDEAL_SLEW_NS, Library
from varpoint.synth.liberty.generic import generic_library
from varpoint.synth.map.recipes import STYLES, Adders

# A prefix adder that is not cut in the middle takes this many times its slower half.
WHOLE_PREFIX_ADDER = 1.25

# (delay, area) pairs, none of which beats another in both.
Front: TypeAlias = list[tuple[float, float]]
# The first and the last step of a stage.
Span: TypeAlias = tuple[str, str]
# The stages that a layout found too slow, each with the time that its steps must now spare.
TooSlow: TypeAlias = Mapping[Span, float]


class Estimate(NamedTuple):
    area: float
    cuts: Cuts


def _best_of(points: Iterable[tuple[float, float]], longest: float) -> Front:
    front: Front = []
    for delay, area in sorted(points):
        if delay <= longest and (not front or area < front[-1][1]):
            front.append((delay, area))
    return front


def _register_delay(library: Library) -> float:
    """The least that a flip-flop takes of a clock. In a probe each step drives only a flip-flop,
    so the rest stands for the heavier load of a next step."""
    flop = library.flop
    to_output = flop.delay(0.0, 0.0)
    setups = (c.table for c in flop.checks if c.pin == flop.pins[1] and not c.is_hold)
    return to_output + min((float(s.at(0.0, IDEAL_SLEW_NS)) for s in setups), default=0.0)


@lru_cache(maxsize=4)
def with_free_enables(library: Library) -> Library:
    """With a clock gate in any case, so that a probe's steps are timed without multiplexers."""
    gate = generic_library().clock_gate
    assert gate
    free = replace(gate, area=0.0, checks=[], inputs=dict.fromkeys(gate.inputs, 0.0))
    return (
        library if library.clock_gate else replace(library, cells=library.cells | {free.name: free})
    )


class StepCosts:
    """From a probe, which has a register after every step, so that each stage times one step.
    A stage with any step of a span in `spare_ns` must have that much time left."""

    def __init__(
        self,
        probe: MatrixDesign,
        library: Library,
        trials: Mapping[Adders, Trial],
        spare_ns: TooSlow,
    ) -> None:
        self.probe, self.steps = probe, probe.pipeline.cuttable
        stages = {style: trial.stages for style, trial in trials.items()}
        self.overhead = _register_delay(library)
        self.delays = {style: s.periods[:-1] - self.overhead for style, s in stages.items()}
        self.logic = {style: s.logic for style, s in stages.items()}
        self.registers = np.min([s.registers for s in stages.values()], axis=0)
        self.holding, self.spare = np.zeros((2, len(self.steps)))
        numbers = {step.name: number for number, step in enumerate(self.steps)}
        for (first, last), time in spare_ns.items():
            if {first, last} <= numbers.keys():
                span = slice(numbers[first], numbers[last] + 1)
                self.spare[span] = np.maximum(self.spare[span], time)
        if probe.plan.feed.holds and not library.clock_gate:
            prices, pipeline = Prices.of(library), probe.pipeline
            in_lane = slice(pipeline.start("operands"), pipeline.due("product"))
            self.holding[in_lane] = prices.mux_ns
            self.registers[in_lane] *= 1 + prices.mux / prices.flop
        self.fastest_clock_ns = float(np.min([s.periods for s in stages.values()], axis=0).max())

    def _pieces(self, first: int, last: int) -> Iterator[list[int]]:
        """The steps of a stage, with the halves of an adder together."""
        for step in range(first, last + 1):
            if step > first and self.steps[step - 1].halves_adder:
                yield [step - 1, step]
            elif step == last or not self.steps[step].halves_adder:
                yield [step]

    def _delay(self, style: Adders, piece: list[int]) -> float:
        delays = self.delays[style][piece]
        is_whole_prefix_adder = len(piece) > 1 and STYLES[style].prefix
        return float(
            min(WHOLE_PREFIX_ADDER * delays.max(), delays.sum())
            if is_whole_prefix_adder
            else delays.sum()
        )

    def _least_logic(self, first: int, last: int, clock_ns: float) -> float | None:
        """The area of a stage with each step in the style that suits it; None if it is too slow."""
        spare = self.spare[first : last + 1].max()
        front: Front = [(self.overhead + self.holding[last] + spare, 0.0)]
        for piece in self._pieces(first, last):
            options = [
                (self._delay(s, piece), float(self.logic[s][piece].sum())) for s in self.delays
            ]
            longer = ((d + delay, a + area) for d, a in front for delay, area in options)
            front = _best_of(longer, clock_ns)
        if not front and first == last:
            # No cut can help, so synthesis has the last word.
            return max(float(logic[first]) for logic in self.logic.values())
        return front[-1][1] if front else None

    def cheapest(self, clock_ns: float, too_slow: Collection[Span] = ()) -> Estimate:
        """By dynamic programming. No stage spans one of `too_slow`, given by its ends."""
        names = [step.name for step in self.steps]
        barred = [
            (names.index(a), names.index(b)) for a, b in too_slow if a != b and {a, b} <= set(names)
        ]
        best = [Estimate(0.0, ())]
        for last, step in enumerate(self.steps):
            options = []
            for first in range(last, -1, -1):
                logic = self._least_logic(first, last, clock_ns)
                if logic is None or any(first <= a and b <= last for a, b in barred):
                    break
                area, cuts = best[first]
                options.append(Estimate(area + logic + self.registers[last], (*cuts, step.name)))
                if self.steps[first - 1].register == "always":
                    break
            best.append(min(options))
        return best[-1]

    def calibrate(self, design: MatrixDesign, trial: Trial) -> None:
        """Steps in one stage overlap and load each other, so scale them to what was measured."""
        ends = [self.probe.pipeline.cuts.index(cut) for cut in design.pipeline.cuts]
        for stage, (first, last) in enumerate(
            zip([0, *(end + 1 for end in ends)], ends, strict=False)
        ):
            styles = {trial.by_module[name].adders for name in trial.stages.modules[stage]}
            if first < last and len(styles) == 1 and (style := styles.pop()) in self.delays:
                expected = sum(self._delay(style, piece) for piece in self._pieces(first, last))
                measured = trial.stages.periods[stage] - self.overhead - self.holding[last]
                if min(expected, measured) > 0:
                    self.delays[style][first : last + 1] *= measured / expected
