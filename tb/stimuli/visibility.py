"""Whether a change in one lane would show in a core's result."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from varpoint.models.arith.entries import Thresholds
from varpoint.models.designs.cmac import Cmac
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.mvm import Mvm
from varpoint.models.formats.integers import Array, Bools, Ints, drop_bits

Entry: TypeAlias = tuple[int, ...]
# Some of a lane's inputs, by their names in `Batch`.
Setting: TypeAlias = Mapping[str, Entry | int]


class Places(NamedTuple):
    """Products, as one array of indices for each axis."""

    drop: Array
    vector: Array
    user: Array
    antenna: Array


class Batch(NamedTuple):
    """Operands as `multiply` takes them, with a threshold for each entry."""

    w: Ints
    y: Ints
    w_threshold: Ints
    y_threshold: Ints
    row_gains: Ints | None

    @staticmethod
    def of(w: Ints, y: Ints, thresholds: Thresholds, row_gains: Ints | None) -> "Batch":
        limits = ((thresholds.w, w), (thresholds.y, y))
        w_limit, y_limit = (np.broadcast_to(limit, raw.shape[:-1]) for limit, raw in limits)
        return Batch(w, y, w_limit, y_limit, row_gains)

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(self.y_threshold, self.w_threshold)

    def rows(self, at: Places, antennas: Array) -> "Batch":
        """For each place, a drop of one user and one vector, with these antennas."""
        w_at, y_at = (
            (at.drop[:, None, None], row[:, None, None], antennas) for row in (at.user, at.vector)
        )
        gains = None if self.row_gains is None else self.row_gains[at.drop, at.user, None]
        return Batch(
            self.w[w_at], self.y[y_at], self.w_threshold[w_at], self.y_threshold[y_at], gains
        )

    def changed(self, antenna: Array | int, rival: Setting) -> "Batch":
        """With one antenna of each drop set to `rival`."""
        copies = {key: getattr(self, key).copy() for key in rival}
        for key, values in copies.items():
            values[np.arange(len(values)), 0, antenna] = rival[key]
        return self._replace(**copies)


class Outputs(Protocol):
    def shows(self, at: Places, rival: Setting) -> Bools:
        """For each place: would its user's result differ if that lane alone got `rival`?"""


OutputsOf: TypeAlias = Callable[[Any, Batch], Outputs]


class FixedSums:
    """One product can be taken out of a fixed-point sum, and another put in."""

    def __init__(self, design: Mvm | Cmac, batch: Batch) -> None:
        self.design, self.batch = design, batch

    @cached_property
    def _sums(self) -> Ints:
        return self.design.plan.sum.arithmetic.plain_sums(
            self.batch.w, self.batch.y, self.batch.thresholds
        )

    def _products(self, lanes: Batch) -> Ints:
        w_small, y_small = self.design.small(lanes.w, lanes.y, lanes.thresholds)
        return self.design.plan.sum.arithmetic.of_entries(lanes.w, lanes.y, w_small & y_small)[:, 0]

    def shows(self, at: Places, rival: Setting) -> Bools:
        size = self.design.plan.encoder.span
        place = at.antenna % size
        lanes = self.batch.rows(at, (at.antenna - place)[:, None, None] + np.arange(size))
        own, other = self._products(lanes), self._products(lanes.changed(place, rival))
        design = self.design
        if design.output_format == design.plan.sum.exact and lanes.row_gains is None:
            return np.asarray((own != other).any(axis=-1))
        sums = self._sums[at.drop, at.vector, at.user]
        dropped = design.plan.sum.exact.width - design.plan.sum.result.width
        own, other = (
            design.plan.finish(drop_bits(each, dropped, "odd")[:, None, None], lanes.row_gains)[0]
            for each in (sums, sums - own + other)
        )
        return np.asarray((own != other).any(axis=(1, 2, 3)))


class RoundedSums:
    """A sum that rounds at every step must be done again, but for the columns where y is zero."""

    def __init__(self, design: MatrixDesign, batch: Batch) -> None:
        self.design, self.batch = design, batch

    def shows(self, at: Places, rival: Setting) -> Bools:
        used = np.flatnonzero(self.batch.y[at.drop, at.vector].any(axis=(0, 2)))
        antennas = np.union1d(used, at.antenna)
        rows, core = self.batch.rows(at, antennas), self.design.resized(len(antennas), 1)
        own, other = (
            core.plan.sum.sums(each.w, each.y, each.thresholds)
            for each in (rows, rows.changed(np.searchsorted(antennas, at.antenna), rival))
        )
        return np.asarray((own != other).any(axis=(1, 2, 3)))
