"""The plan of a VP2FXP: which index bits shift by how much, and in what order."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from varpoint.models.formats.fixed import FXP
from varpoint.models.formats.integers import index_width
from varpoint.models.formats.variable import VP


@dataclass(frozen=True)
class ShiftStage:
    """`bits` index bits, from `lsb` up, select one of `shifts`."""

    lsb: int
    bits: int
    shifts: tuple[int, ...]


def shift_stages(shifts: Sequence[int], lsb: int = 0) -> list[ShiftStage]:
    """Stages whose shifts add up to `shifts` less its least, with as few index bits as may be."""
    for bits in range(1, index_width(len(shifts)) + 1):
        low, high = shifts[: 1 << bits], shifts[:: 1 << bits]
        if list(shifts) == [upper + lower - low[0] for upper in high for lower in low]:
            stage = ShiftStage(lsb, bits, tuple(shift - min(low) for shift in low))
            later = shift_stages(high, lsb + bits)
            return [stage, *later] if any(stage.shifts) else later
    return []


class Shifter(NamedTuple):
    """`shifts` holds each index code's shift to the left. The index drives the stages; or, where
    that takes fewer multiplexers, it looks up one of `amounts`, whose bits drive them."""

    shifts: list[int]
    stages: list[ShiftStage]
    amounts: list[int]

    @property
    def span(self) -> int:
        return max(self.shifts) - min(self.shifts)

    def widened(self, width: int) -> Iterator[tuple[ShiftStage, int]]:
        """Each stage, with the bits that a significand of `width` fills after it."""
        widest = width + self.span
        for stage in self.stages:
            yield stage, (width := min(width + max(stage.shifts), widest))


@lru_cache(maxsize=1024)
def shifter_plan(source: VP, target: FXP) -> Shifter:
    # Past these bounds only the sign is left, or any value but zero saturates.
    shifts = [
        min(max(target.fraction - exponent, 1 - source.width), target.width)
        for exponent in source.exponent_of_code
    ]
    stages = sorted(shift_stages(shifts), key=lambda stage: max(stage.shifts) / stage.bits)
    offsets = [shift - min(shifts) for shift in shifts]
    stride = math.gcd(*offsets) or 1
    bits = (max(offsets) // stride).bit_length()
    if bits + 1 >= sum(len(stage.shifts) - 1 for stage in stages):
        return Shifter(shifts, stages, [])
    by_amount = [ShiftStage(bit, 1, (0, stride << bit)) for bit in range(bits)]
    return Shifter(shifts, by_amount, [offset // stride for offset in offsets])
