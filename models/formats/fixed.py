"""Fixed point."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from varpoint.models.formats.base import WordFormat
from varpoint.models.formats.complex_values import by_parts, decoded_by_parts
from varpoint.models.formats.integers import (
    MAX_WIDTH,
    Floats,
    Ints,
    RealRounding,
    checked_ints,
    checked_rounding,
    exact_floats,
    random_sizes,
    saturated_ints,
    signed_range,
    whole_number,
    whole_steps,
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

    def encode(self, values: ArrayLike, rounding: RealRounding = "nearest") -> Ints:
        """Raw integers for real or complex numbers, with saturation. "nearest" takes ties up, and
        "floor" goes toward minus infinity."""
        checked_rounding(rounding)
        step, width = self.step, self.width
        raw: Ints = by_parts(
            lambda part: saturated_ints(whole_steps(part, step, width, rounding), width), values
        )
        return raw

    def rounded(self, values: Floats, rounding: RealRounding) -> Floats:
        return np.asarray(whole_steps(values, self.step, self.width, rounding) * self.step)

    def decode(self, raw: ArrayLike) -> Floats:
        """The numbers that raw integers stand for."""
        values: Floats = decoded_by_parts(
            lambda part: exact_floats(self.check(part), f"values of {self}") * self.step, raw
        )
        return values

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
