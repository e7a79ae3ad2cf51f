"""Measures a design's loss on the drops that did not choose it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from varpoint.models.designs.mvm import Mvm
from varpoint.models.errors import InputError
from varpoint.studies.link.ber import (
    CloseLook,
    ber,
    crossing_offsets,
    float_crossing,
    losses_around,
)
from varpoint.studies.link.blocks import Link
from varpoint.studies.link.conditions import Condition
from varpoint.studies.link.counting import Contender, count_errors
from varpoint.studies.link.crossing import Loss
from varpoint.studies.link.focus import focused
from varpoint.studies.search.records import HeldOut
from varpoint.studies.workers import Workers

# A design that is too close to call gets this many times the vectors.
MORE_NOISE = 12
# With fewer, preparing W for each phase would be most of the work.
VECTORS_FOR_A_PHASE = 256
SCREENING_DROPS, SCREENING_VECTORS = 128, 8192
# The lowest level, the highest, and the worst between them.
COUNTED_LEVELS = 3


def _upper(loss: Loss) -> float | None:
    return loss.loss_interval_db[1] if loss.loss_interval_db else None


def _phases(vectors: int) -> int:
    """A power of two. The few drops that set the error rate would each have their own luck in how
    W rounds, which says nothing of other drops. So their users get several carrier phases."""
    return 1 << max(vectors // VECTORS_FOR_A_PHASE, 1).bit_length() - 1


class _Runs(NamedTuple):
    """What all designs share: floating point's crossing, the SNRs around it, and two efforts."""

    snr_db: float
    points: list[float]
    first: Link
    second: CloseLook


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
            first, second = (
                focused(link, snr, target, n, _phases(n))
                for n in (link.vectors, MORE_NOISE * link.vectors)
            )
            curve = ber(first, {}, target, None, workers, crossing_offsets(link))
            if curve["float_snr_db"] is None:
                raise InputError(
                    f"{link.channels.label}: floating point gives nothing to compare with: "
                    f"{curve['float_note']}"
                )
            close = CloseLook(second, curve["float_snr_db"], self.budget)
            self._runs = _Runs(close.snr_db, curve["snr_db"], first, close)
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

    def _is_lost(self, loss: Loss) -> bool:
        value, upper = loss.loss_db, _upper(loss)
        return value is None or upper is None or value - (upper - value) / 2 > self.budget

    def _is_close(self, loss: Loss) -> bool:
        """A pass must be clear by twice its interval, so that looking twice does not make passing
        easier."""
        return 2 * (_upper(loss) or 0.0) - (loss.loss_db or 0.0) > self.budget

    def figures(self, design: Mvm, workers: Workers) -> list[HeldOut]:
        runs = self._prepared(workers)
        field = [
            Contender(design, level_db=db) for db in self._harshest_levels(design, runs, workers)
        ]
        _, *rough = losses_around(runs.first, field, runs.points, self.condition.target, workers)
        found = dict(zip(field, rough, strict=True))
        close = [contender for contender in field if self._is_close(found[contender])]
        if close and not any(map(self._is_lost, rough)):
            # The output level of a design with row gains follows from the ends of the range.
            close = field if design.row_gain else close
            found |= zip(close, runs.second.losses(close, workers), strict=True)
        return [
            {
                "data": runs.first.channels.label,
                "condition": self.condition.traffic,
                "level_db": contender.level_db,
                "value_db": loss.loss_db,
                "upper_db": _upper(loss),
            }
            for contender, loss in found.items()
        ]
