"""The exponent list with the least error in the worst group, for one significand width."""

from typing import NamedTuple

import numpy as np

from varpoint.models.fit.signal import Draw
from varpoint.models.formats import VP
from varpoint.models.formats.integers import Floats, RealRounding, misfits, whole_steps

# So many partial lists are followed. With one group the first is the best, as its bound is exact.
BEAM = 16
# A longer list must be better by more than the rounding of these sums.
BETTER = 1 - 1e-9


class Costs(NamedTuple):
    """For a descending range of exponents, each by its place. A value takes the first entry of a
    list at which it fits, and otherwise the last.

    `added[n, t, g]` is group g's error in the values that first fit at one of the places n to t, if
    they take place t. `ending[t, g]` is its error in those that do not fit t, if they saturate."""

    width: int
    exponents: range
    added: Floats
    ending: Floats

    @staticmethod
    def of(draw: Draw, width: int, exponents: range, rounding: RealRounding) -> "Costs":
        count, values = len(exponents), draw.values
        steps = [2.0**-exponent for exponent in exponents]
        bins = misfits(values, steps, width, rounding) * draw.groups + draw.labels
        size = (count + 1) * draw.groups
        errors = (whole_steps(values, step, width, rounding) * step - values for step in steps)
        sums = [np.bincount(bins, draw.weights * error**2, size) for error in errors]
        # As first fit x place x group. Sums run away from the place, so that nothing cancels.
        cost = np.reshape(sums, (count, count + 1, draw.groups)).swapaxes(0, 1)
        fits = (np.arange(count + 1)[:, None] <= np.arange(count))[..., None]
        added = np.where(fits, np.cumsum((cost * fits)[::-1], axis=0)[::-1], np.inf)
        return Costs(width, exponents, added, (cost * ~fits).sum(axis=0))

    def best_list(self, most_entries: int) -> tuple[VP, float]:
        """With its worst group's error. It is a beam search: a partial list is judged by the least
        that each group could come to if the rest were chosen for it alone."""
        most_entries, rests = min(most_entries, len(self.exponents)), [self.ending]
        while len(rests) < most_entries:
            rests.append(np.minimum(self.ending, (self.added[1:] + rests[-1]).min(axis=1)))
        lists: list[list[int]] = [[]]
        so_far, best, least = np.zeros((1, self.ending.shape[1])), [0], np.inf
        for rest in reversed(rests):
            longer = so_far[:, None] + self.added[[own[-1] + 1 if own else 0 for own in lists]]
            ended = (longer + self.ending).max(axis=-1)
            if ended.min() < BETTER * least:
                row, place = np.unravel_index(ended.argmin(), ended.shape)
                best, least = [*lists[row], int(place)], float(ended.min())
            bounds = longer + rest
            worst = bounds.max(axis=-1).ravel()
            order = np.lexsort((bounds.sum(axis=-1).ravel(), worst))[:BEAM]
            rows, places = np.divmod(order[worst[order] < BETTER * least], len(self.exponents))
            if not len(rows):
                break
            lists = [[*lists[row], place] for row, place in zip(rows, places.tolist(), strict=True)]
            so_far = longer[rows, places]
        return VP(self.width, [self.exponents[place] for place in best]), least
