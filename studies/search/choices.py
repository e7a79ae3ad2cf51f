"""The formats that are worth pairing up, for each operand and size of block."""

import itertools
from collections.abc import Sequence

from varpoint.studies.search.operand_search import (
    SHARES,
    Choice,
    Signal,
    distinct,
    fixed_choices,
    ports_for_vp,
    reach,
    signal_of,
    top_bits,
    vp_choices,
)
from varpoint.studies.search.problems import Problem, WeighedData
from varpoint.studies.search.shaped_search import Trials, shaped_choices
from varpoint.studies.workers import Workers


def _promising(choices: Sequence[Choice], keeps_unclamped: bool) -> list[Choice]:
    """Without those that another of their style beats in error and in every measure of size."""

    def size(choice: Choice) -> tuple[int, ...]:
        vp = choice.operand.at_multiplier
        return (
            2 * vp.width - bool(choice.operand.clamp),
            vp.index_bits,
            vp.exponents[0] - vp.exponents[-1],
            vp.width - vp.exponents[-1],
        )

    def beats(one: Choice, other: Choice) -> bool:
        same_style = not one.operand.vp or (one.operand.rounding, one.operand.shared) == (
            other.operand.rounding,
            other.operand.shared,
        )
        if keeps_unclamped and one.operand.clamp and not other.operand.clamp:
            return False
        no_larger = all(a <= b for a, b in zip(size(one), size(other), strict=True))
        return same_style and no_larger and one.shares.max() < other.shares.max() + SHARES[0] / 2

    return [
        c
        for c in choices
        if not any(size(other) != size(c) and beats(other, c) for other in choices)
    ]


class Choices:
    """The formats worth trying for each operand. Unless they `may_clip`, they reach the peaks of
    all the data."""

    def __init__(
        self,
        problem: Problem,
        data_sets: Sequence[WeighedData],
        workers: Workers,
        may_clip: bool,
        keeps_unclamped: bool,
    ) -> None:
        self.keeps_unclamped = keeps_unclamped
        self.problem, self.data_sets, self.workers = problem, data_sets, workers
        peaks = (0.0, 0.0) if may_clip else problem.peaks or (0.0, 0.0)
        self.least_reach = dict(zip("yw", peaks, strict=True))

    def _signal(self, key: str, block: int) -> Signal:
        signal = signal_of(self.data_sets, key, key == "w" and self.problem.scales_w, block)
        return signal._replace(peak=max(signal.peak, self.least_reach[key]))

    def _plain(self, key: str, block: int) -> list[Choice]:
        signal = self._signal(key, block)
        fixed = [c for c in fixed_choices(signal) if reach(c.operand) >= self.least_reach[key]]
        tasks = [(signal, port) for port in ports_for_vp(fixed)]
        label = f"Choosing exponent lists for {key.replace('w', 'W')} in blocks of {block}"
        return [*fixed, *itertools.chain.from_iterable(self.workers.map(vp_choices, tasks, label))]

    def of(self, key: str, block: int) -> list[Choice]:
        shaping = [data.shaping for data in self.data_sets if data.shaping and key == "w"]
        # A link's covariance is known, so rounding by it is never worse.
        choices = [] if shaping and self.problem.scales_w else self._plain(key, block)
        if shaping:
            top = top_bits(self._signal(key, 1).peak, self.problem.scales_w)
            choices += shaped_choices(Trials(shaping, top, block), self.workers)
        return _promising(
            distinct([c for c in choices if reach(c.operand) >= self.least_reach[key]]),
            self.keeps_unclamped,
        )
