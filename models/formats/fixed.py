"""Fixed point."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from varpoint.models.formats.base import WordFormat
from varpoint.models.formats.integers import (
    FLOAT_BITS,
    MAX_WIDTH,
    Floats,
    Ints,
    checked_ints,
    exact_floats,
    random_sizes,
    signed_range,
    whole_number,
)

MAX_EXPONENT = 512


@dataclass(frozen=True)
class FXP(WordFormat):
    """FXP(W,F): a W-bit two's complement integer times 2^-F."""

    width: int
    fraction: int
    signed: ClassVar[bool] = True

    def __post_init__(self) -> None:
        width = whole_number(self.width, "width", 1, MAX_WIDTH)
        fraction = whole_number(self.fraction, "fraction length", -MAX_EXPONENT, MAX_EXPONENT)
        object.__setattr__(self, "width", width)
        object.__setattr__(self, "fraction", fraction)

    def __str__(self) -> str:
        return f"FXP({self.width},{self.fraction})"

    @property
    def definition(self) -> str:
        return "FXP(W,F) is a W-bit two's complement integer times 2^−F."

    @property
    def raw_range(self) -> tuple[int, int]:
        return signed_range(self.width)

    @property
    def step(self) -> float:
        """The distance between neighbouring values."""
        return 2.0**-self.fraction

    @property
    def range(self) -> tuple[float, float]:
        low, high = self.decode(self.raw_range)
        return float(low), float(high)

    def check(self, raw: ArrayLike) -> Ints:
        return checked_ints(raw, *self.raw_range, f"values of {self}")

    def encode(self, values: ArrayLike) -> Ints:
        """Raw integers for real numbers: to nearest, ties up, with saturation."""
        low, high = self.raw_range
        limit = -float(low) * self.step
        scaled = np.clip(exact_floats(values, "values"), -limit, limit) / self.step
        rounded = np.floor(scaled)
        # Adding 0.5 before the floor would itself round.
        rounded += scaled - rounded >= 0.5
        if self.width <= FLOAT_BITS:
            return np.asarray(np.minimum(rounded, high)).astype(np.int64)[()]
        too_high = rounded >= -float(low)
        return np.where(too_high, high, np.where(too_high, 0, rounded).astype(np.int64))[()]

    def decode(self, raw: ArrayLike) -> Floats:
        """The real numbers that raw integers stand for."""
        return exact_floats(self.check(raw), f"values of {self}") * self.step

    def value_of_bits(self, bits: int) -> float:
        half = 1 << (self.width - 1)
        return ((bits + half) % (2 * half) - half) * self.step

    @property
    def extremes(self) -> tuple[int, int]:
        return self.raw_range

    def random_magnitudes(self, shape: tuple[int, ...], rng: np.random.Generator) -> Ints:
        return random_sizes(self.raw_range, shape, rng)

    @property
    def magnitude_width(self) -> int:
        return self.width

    @property
    def magnitude_meaning(self) -> str:
        return "unsigned, in steps of its operand's port format"

    def magnitude(self, raw: Ints) -> Ints:
        return np.abs(raw)

    def least_magnitude_from(self, value: float) -> int:
        return math.ceil(Fraction(value) / Fraction(self.step))

    def with_both_signs(self, magnitude: int) -> tuple[int, ...]:
        low, high = self.raw_range
        return tuple(raw for raw in (-magnitude, magnitude) if low <= raw <= high)
