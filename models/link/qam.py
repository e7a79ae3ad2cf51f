"""The symbols of the uplink."""

from dataclasses import dataclass

import numpy as np

from varpoint import defaults
from varpoint.models.arith.entries import from_parts, to_parts
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Floats, Ints
from varpoint.models.link.channels import Complexes

QAM_ORDERS = (4, 16, 64, 256)


@dataclass(frozen=True)
class Qam:
    """Square, Gray-coded QAM of unit energy. A symbol is a pair of levels."""

    order: int = defaults.QAM_ORDER

    def __post_init__(self) -> None:
        if self.order not in QAM_ORDERS:
            raise InputError(f"qam = {self.order}: choose from {QAM_ORDERS}")

    def __str__(self) -> str:
        return "QPSK" if self.order == 4 else f"{self.order}-QAM"

    @property
    def bits(self) -> int:
        return self.order.bit_length() - 1

    @property
    def levels(self) -> int:
        return 1 << self.bits // 2

    @property
    def half_step(self) -> float:
        return float(np.sqrt(1.5 / (self.order - 1)))

    def amplitudes(self, levels: Ints) -> Floats:
        return np.asarray((2 * levels - (self.levels - 1)) * self.half_step)

    def modulate(self, levels: Ints) -> Complexes:
        return from_parts(self.amplitudes(levels))

    def bit_errors(self, sent: Ints, estimates: Complexes) -> Ints:
        """Wrong bits in each drop, after slicing to the nearest symbol."""
        position = to_parts(estimates, 2) / (2 * self.half_step) + self.levels / 2
        sliced = np.clip(position, 0, self.levels - 1).astype(np.int64)
        difference = sliced ^ sent
        wrong = np.bitwise_count(difference ^ (difference >> 1))
        return np.asarray(wrong.reshape(len(sent), -1).sum(axis=1, dtype=np.int64))
