"""Measures a design's loss on the drops that did not choose it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from varpoint.models.designs.mvm import Mvm
from varpoint.models.errors import InputError
from varpoint.studies.link.ber import ber, float_crossing, losses_around
from varpoint.studies.link.blocks import Link
from varpoint.studies.link.conditions import Condition
from varpoint.studies.link.counting import Contender, count_errors
from varpoint.studies.link.focus import focused
from varpoint.studies.search.records import HeldOut
from varpoint.studies.workers import Workers

CONFIRMING_OFFSETS = (-2, 0, 2)
# A design that is too close to call gets this many times the vectors.
MORE_NOISE = 6
SCREENING_DROPS, SCREENING_VECTORS = 128, 8192
# The lowest level, the highest, and the worst between them.
COUNTED_LEVELS = 3


class _Runs(NamedTuple):
    """What all designs share: floating point's crossing, the SNRs around it, and two efforts."""

    snr_db: float
    points: list[float]
    first: Link
    second: Link


@dataclass
class HeldOutLink:
    """The second half of a condition's drops."""

    condition: Condition
    budget: float
    _runs: _Runs | None = None

    @property
    def figure_count(self) -> int:
        return min(len(self.condition.levels_db), COUNTED_LEVELS)

    def _prepared(self, workers: Workers) -> _Runs:
        if not self._runs:
            link, target = self.condition.link, self.condition.target
            link = replace(link, first_drop=link.drops // 2, drops=link.drops - link.drops // 2)
            snr = float_crossing(link, target, workers)
            first, second = (focused(link, snr, target, n * link.vectors) for n in (1, MORE_NOISE))
            curve = ber(first, {}, target, None, workers, CONFIRMING_OFFSETS)
            if curve["float_snr_db"] is None:
                raise InputError(
                    f"{link.channels.label}: floating point gives nothing to compare with: "
                    f"{curve['float_note']}"
                )
            self._runs = _Runs(curve["float_snr_db"], curve["snr_db"], first, second)
        return self._runs

    def _harshest_levels(self, design: Mvm, runs: _Runs, workers: Workers) -> list[float]:
        """Clipping only grows with the level, and the port's rounding only as it falls, so errors
        are counted at both ends. Between them, the core's error power tells the worst level."""
        levels = list(self.condition.levels_db)
        if len(levels) <= COUNTED_LEVELS:
            return levels
        drops = min(runs.first.drops, SCREENING_DROPS)
        short = replace(runs.first, drops=drops).with_vectors(-(-SCREENING_VECTORS // drops))
        field = [Contender(design, level_db=level) for level in levels]
        counts = count_errors(short, field, [runs.snr_db], workers, "Trying each level")
        return [levels[0], levels[1 + int(counts.added_noise[2:-1, 0].argmax())], levels[-1]]

    def _losses(
        self, design: Mvm, levels: Sequence[float], link: Link, workers: Workers
    ) -> dict[float, HeldOut]:
        field, target = [Contender(design, level_db=db) for db in levels], self.condition.target
        _, *losses = losses_around(link, field, self._prepared(workers).points, target, workers)
        return {
            level: {
                "data": link.channels.label,
                "condition": self.condition.traffic,
                "level_db": level,
                "value_db": loss.loss_db,
                "upper_db": (loss.loss_interval_db or (None, None))[1],
            }
            for level, loss in zip(levels, losses, strict=True)
        }

    def _is_lost(self, figure: HeldOut) -> bool:
        value, upper = figure["value_db"], figure["upper_db"]
        return value is None or upper is None or value > self.budget

    def _is_close(self, figure: HeldOut) -> bool:
        """A pass must be clear by twice its interval, so that looking twice does not make passing
        easier."""
        return 2 * (figure["upper_db"] or 0.0) - (figure["value_db"] or 0.0) > self.budget

    def figures(self, design: Mvm, workers: Workers) -> list[HeldOut]:
        runs = self._prepared(workers)
        found = self._losses(
            design, self._harshest_levels(design, runs, workers), runs.first, workers
        )
        if not any(map(self._is_lost, found.values())):
            close = [level for level, figure in found.items() if self._is_close(figure)]
            # The output level of a design with row gains follows from the ends of the range.
            close = list(found) if close and design.row_gain else close
            found |= self._losses(design, close, runs.second, workers) if close else {}
        return list(found.values())
