"""The custom float that VP is measured against."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from varpoint.models.integers import (
    FLOAT_BITS,
    Floats,
    Ints,
    checked_ints,
    exact_floats,
    whole_number,
)

# Up to here a float64 product is exact, and rounding a float64 sum again changes nothing.
MAX_MANTISSA_BITS = 23


@dataclass(frozen=True)
class FLP:
    """{sign, exponent, mantissa} with a hidden leading one; exponent code 0 is zero.

    It rounds to nearest even, then flushes to +0 or saturates. No NaN, inf or denormals.
    """

    exponent_bits: int
    mantissa_bits: int
    bias: int

    def __post_init__(self) -> None:
        whole_number(self.exponent_bits, "exponent_bits", 2, 8)
        whole_number(self.mantissa_bits, "mantissa_bits", 1, MAX_MANTISSA_BITS)
        whole_number(self.bias, "bias", 0, (1 << self.exponent_bits) - 1)

    def __str__(self) -> str:
        return f"FLP({self.exponent_bits},{self.mantissa_bits},{self.bias})"

    @property
    def width(self) -> int:
        return 1 + self.exponent_bits + self.mantissa_bits

    @property
    def raw_range(self) -> tuple[int, int]:
        return 0, (1 << self.width) - 1

    @property
    def smallest(self) -> float:
        return 2.0 ** (1 - self.bias)

    @property
    def largest(self) -> float:
        return (2 - 2.0**-self.mantissa_bits) * 2.0 ** ((1 << self.exponent_bits) - 1 - self.bias)

    def check(self, raw: ArrayLike) -> Ints:
        return checked_ints(raw, *self.raw_range, f"codes of {self}")

    def round(self, values: Floats) -> Floats:
        """The nearest values that the format holds."""
        # Adding just under half a step, and the last kept bit, rounds a float64's bits to even.
        spare = FLOAT_BITS - 1 - self.mantissa_bits
        bits = np.asarray(values, dtype=np.float64).view(np.int64)
        bits = (bits + ((bits >> spare) & 1) + ((1 << spare - 1) - 1)) & -(1 << spare)
        rounded = np.asarray(bits).view(np.float64)
        saturated = np.clip(rounded, -self.largest, self.largest)
        return np.where(np.abs(rounded) < self.smallest, 0.0, saturated)

    def encode(self, values: ArrayLike) -> Ints:
        rounded = self.round(exact_floats(values, "values"))
        fraction, exponent = np.frexp(np.abs(rounded))
        mantissa = ((2 * fraction - 1) * 2.0**self.mantissa_bits).astype(np.int64)
        biased = exponent.astype(np.int64) - 1 + self.bias
        code = (rounded < 0) * (1 << (self.width - 1)) + (biased << self.mantissa_bits) + mantissa
        return np.where(rounded == 0, 0, code)[()]

    def decode(self, raw: ArrayLike) -> Floats:
        upper, mantissa = np.divmod(self.check(raw), 1 << self.mantissa_bits)
        sign, biased = np.divmod(upper, 1 << self.exponent_bits)
        magnitude = np.ldexp(1 + mantissa / 2.0**self.mantissa_bits, biased - self.bias)
        return np.where(biased == 0, 0.0, np.where(sign, -magnitude, magnitude))[()]
