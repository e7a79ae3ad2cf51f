"""The corners of a core's gain, rounding and saturation, and operands that reach them."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from varpoint.models.arith.entries import NO_MUTING
from varpoint.models.arith.scaling import Scaler
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.mvm import Mvm
from varpoint.models.formats import FXP
from varpoint.models.formats.integers import Bools, Ints
from varpoint.tb.stimuli.corners import within
from varpoint.tb.stimuli.directed import Case

SCENARIO = "gain, rounding and saturation"
VALUES_PER_OCTAVE = 32


class Corner(NamedTuple):
    """One part's sum times its gain lies from `low` to `high`; with this gain, if one is named."""

    name: str
    low: int
    high: int
    gain: int | None = None

    def is_met(self, sums: Ints, gains: Ints | None) -> Bools:
        """For drops x vectors x users x parts. The other part must not hide the flag."""
        gain = np.ones((1, 1), np.int64) if gains is None else gains[:, None, :, None]
        exact, is_alone = sums * gain, np.count_nonzero(sums, axis=-1, keepdims=True) == 1
        is_inside = (self.low <= exact) & (exact <= self.high)
        return np.asarray(is_inside & is_alone & (self.gain is None or gain == self.gain))


def _corners(scaler: Scaler) -> Iterator[Corner]:
    step = 1 << max(scaler.dropped, 0)
    half, limit = step // 2, 1 << scaler.result.width - 1 + min(scaler.dropped, 0)
    # What rounds into the range.
    least, greatest = -limit * step - half, limit * step - half - 1
    for bit in range(scaler.gain.width if scaler.gain else 0):
        gain = 1 << bit if scaler.gain and bit < scaler.gain.width - 1 else -1 << bit
        yield Corner(f"gain = {gain}", least, min(-step, -1), gain)
    if not scaler.output:
        return
    for name, edge, inward in (("greatest", greatest, -1), ("least", least, 1)):
        for text, first, last in (
            (f"the {name} sum that fits", 0, 0),
            (f"the {name} result", 0, step - 1),
            (f"the first sum past the {name}", -1, -1),
            (f"one step past the {name} result", -step, -1),
        ):
            low, high = sorted((edge + inward * first, edge + inward * last))
            yield Corner(text, low, high)
    for steps in (-2, -1, 0, 1) if half else ():
        for name, value in (("", half), ("just below ", half - 1)):
            if exact := steps * step + value:
                yield Corner(f"{name}the tie at {steps + 0.5} steps", exact, exact)
    # One bit alone above the result differs from the sign.
    span = limit * step
    for bit in range(scaler.exact.width - span.bit_length()):
        for sign, head in (("positive", 1 << bit), ("negative", ~(1 << bit))):
            low = head * span - half
            yield Corner(f"{sign}, and too large by bit {bit}", low, low + span - 1)


def _spread(number_format: FXP, per_octave: int) -> Ints:
    sizes = np.geomspace(
        1, 2.0 ** (number_format.width - 1), per_octave * (number_format.width - 1) + 1
    )
    whole = [int(size + 0.5) for size in sizes]
    return within(number_format.raw_range, [*whole, *(-size for size in whole)])


class _Sums:
    """Builds a wanted sum from real products, the nearest first, with one in each CM."""

    def __init__(self, design: Mvm) -> None:
        self.design = design
        w, y = _spread(design.w, 1), _spread(design.y, VALUES_PER_OCTAVE)
        pairs = np.stack(np.meshgrid(w, y), axis=-1).reshape(-1, 2)
        entries = np.zeros((2, len(pairs), 1, design.block_size, design.parts), np.int64)
        entries[:, :, 0, 0, 0] = pairs.T
        lane = design.resized(design.block_size, 1)
        products = lane.plain_sums(entries[0], entries[1], NO_MUTING)[:, 0, 0, 0]
        self.products, first = np.unique(products, return_index=True)
        self.pairs = pairs[first]

    def operands(self, low: int, high: int) -> Ints | None:
        """W and y, antennas x 2, for a rounded sum in that range."""
        design = self.design
        shift = design.sum_format.fraction - design.kept_sum_format.fraction
        low, high, chosen = low << shift, high << shift, np.zeros((design.antennas, 2), np.int64)
        for antenna in range(0, design.antennas, design.block_size):
            nearest = int(np.abs(self.products - float(min(max(0, low), high))).argmin())
            inside = np.flatnonzero((low <= self.products) & (self.products <= high))
            place = inside[len(inside) // 2] if len(inside) else nearest
            chosen[antenna], product = self.pairs[place], int(self.products[place])
            low, high = low - product, high - product
            if low <= 0 <= high:
                return chosen
            if not product:
                break
        return None


def _cases(design: Mvm, corner: Corner, sums: _Sums) -> Iterator[Case]:
    bits = range(design.row_gain.width - 1 if design.row_gain else 1)
    for gain in [corner.gain] if corner.gain else [1 << bit for bit in bits]:
        low, high = (corner.low, corner.high) if gain > 0 else (corner.high, corner.low)
        low, high = -(-low // gain), high // gain
        if low <= high and (operands := sums.operands(low, high)) is not None:
            w = np.zeros((1, design.users, design.antennas, design.parts), np.int64)
            w[..., 0] = operands[:, 0]
            y = operands[None, None, :, 1, None] * np.eye(design.parts, dtype=np.int64)[:, None]
            gains = np.full((1, design.users), gain) if design.row_gain else None
            if corner.is_met(design.multiply(w, y, NO_MUTING), gains).any(axis=1).all():
                yield Case(SCENARIO, w, y, NO_MUTING, gains)


@lru_cache(maxsize=16)
def output_corners(design: MatrixDesign) -> dict[Corner, Case | None]:
    """With operands for each that could be reached, in every user and part."""
    if not design.scales:
        return {}
    core = cast(Mvm, design)
    sums = _Sums(core)
    return {corner: next(_cases(core, corner, sums), None) for corner in _corners(core.scaler)}
