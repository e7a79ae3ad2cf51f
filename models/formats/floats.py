"""The custom float that VP is measured against."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from varpoint.models.formats.base import WordFormat
from varpoint.models.formats.complex_values import by_parts, decoded_by_parts
from varpoint.models.formats.fixed import MAX_EXPONENT
from varpoint.models.formats.integers import (
    FLOAT_BITS,
    Array,
    Floats,
    Ints,
    RealRounding,
    checked_ints,
    checked_rounding,
    whole_number,
)

# Up to here a float64 product is exact, and rounding a float64 sum again changes nothing.
MAX_MANTISSA_BITS, MAX_EXPONENT_BITS = 23, 8
FLOAT64_BIAS = 1023
FLOAT_RULE = "Each product and each sum rounds to nearest even, flushes to +0 and saturates."


@dataclass(frozen=True)
class FLP(WordFormat):
    """A float of a sign, an exponent e and a mantissa m, which means 1.m * 2^(e - bias), or zero
    where e is 0.

    It rounds to nearest even, then flushes to +0 or saturates. It has no NaN, inf or denormals.
    """

    exponent_bits: int
    mantissa_bits: int
    bias: int
    width: int = field(init=False, repr=False, compare=False)
    signed: ClassVar[bool] = False

    def __post_init__(self) -> None:
        whole_number(self.exponent_bits, "exponent_bits", 2, MAX_EXPONENT_BITS)
        whole_number(self.mantissa_bits, "mantissa_bits", 1, MAX_MANTISSA_BITS)
        whole_number(self.bias, "bias", -MAX_EXPONENT, MAX_EXPONENT)
        object.__setattr__(self, "width", 1 + self.exponent_bits + self.mantissa_bits)

    def __str__(self) -> str:
        return f"FLP({self.exponent_bits},{self.mantissa_bits},{self.bias})"

    @property
    def definition(self) -> str:
        return (
            f"{self} is {{sign, {self.exponent_bits} exponent bits e, {self.mantissa_bits} "
            f"mantissa bits m}} and means ±1.m × 2^(e − {self.bias}). e = 0 means zero. There is "
            "no NaN, infinity or denormal."
        )

    @property
    def range(self) -> tuple[float, float]:
        return -self.largest, self.largest

    @property
    def raw_range(self) -> tuple[int, int]:
        return 0, (1 << self.width) - 1

    @property
    def smallest(self) -> float:
        """The least value above zero."""
        return 2.0 ** (1 - self.bias)

    @property
    def largest(self) -> float:
        """The greatest value."""
        return (2 - 2.0**-self.mantissa_bits) * 2.0 ** ((1 << self.exponent_bits) - 1 - self.bias)

    def check(self, raw: ArrayLike) -> Ints:
        return checked_ints(raw, *self.raw_range, f"codes of {self}")

    @property
    def work_type(self) -> type:
        """The narrowest IEEE float in which a product is exact and a sum may round twice."""
        return np.float32 if self.mantissa_bits <= 10 and self.exponent_bits <= 5 else np.float64

    def round(self, values: Array) -> Array:
        """The nearest values that the format holds, for float32 or float64."""
        shape, values = np.shape(values), np.atleast_1d(values)
        spare, source = (
            np.finfo(values.dtype).nmant - self.mantissa_bits,
            values.view(f"i{values.itemsize}"),
        )
        # Adding just under half a step, and the last kept bit, rounds the bits to even.
        bits = source >> spare
        bits &= 1
        bits += source
        bits += (1 << spare - 1) - 1
        bits &= -(1 << spare)
        rounded: Array = bits.view(values.dtype)
        rounded *= np.abs(rounded) >= self.smallest
        return rounded.clip(-self.largest, self.largest, out=rounded).reshape(shape)

    def rounded(self, values: Floats, rounding: RealRounding) -> Floats:
        within = np.asarray(np.clip(values, -self.largest, self.largest))
        if rounding == "floor":
            step = np.ldexp(1.0, np.frexp(within)[1].clip(-self.bias) - 1 - self.mantissa_bits)
            floor = np.floor(within / step) * step
            within = np.where(within < 0, np.minimum(floor, -self.smallest), floor)
        return np.asarray(self.round(within) + 0.0)

    def _encoded(self, values: Floats, rounding: RealRounding) -> Ints:
        rounded = self.rounded(values, rounding)
        # A float64's exponent and mantissa, less its bias and its spare bits, are the code's.
        size = np.asarray(np.abs(rounded)).view(np.int64) >> FLOAT_BITS - 1 - self.mantissa_bits
        size += (self.bias - FLOAT64_BIAS) << self.mantissa_bits
        codes: Ints = (size + (rounded < 0) * (1 << self.width - 1)) * (rounded != 0)
        return codes

    def encode(self, values: ArrayLike, rounding: RealRounding = "nearest") -> Ints:
        """The unsigned codes of real or complex numbers, with the sign on top and the mantissa
        lowest. Here "nearest" takes ties to even."""
        checked_rounding(rounding)
        codes: Ints = by_parts(lambda part: self._encoded(part, rounding), values)
        return codes

    def _decoded(self, raw: ArrayLike) -> Floats:
        codes = self.check(raw)
        size = codes & (1 << self.width - 1) - 1
        bits = size + ((FLOAT64_BIAS - self.bias) << self.mantissa_bits)
        bits = (bits << FLOAT_BITS - 1 - self.mantissa_bits) | (codes >> self.width - 1 << 63)
        return np.asarray(bits * (size >> self.mantissa_bits != 0)).view(np.float64)[()]

    def decode(self, raw: ArrayLike) -> Floats:
        """The numbers that codes stand for."""
        values: Floats = decoded_by_parts(self._decoded, raw)
        return values

    def value_of_bits(self, bits: int) -> float:
        return float(self.decode(bits))

    @property
    def extremes(self) -> tuple[int, int]:
        return self.raw_range[1], self.raw_range[1] >> 1

    def random_magnitudes(self, shape: tuple[int, ...], rng: np.random.Generator) -> Ints:
        return self.encode(rng.normal(0, 2.0 ** rng.uniform(-8, 1, shape)))

    @property
    def magnitude_width(self) -> int:
        return self.width - 1

    @property
    def magnitude_meaning(self) -> str:
        return "a float's code without the sign"

    def magnitude(self, raw: Ints) -> Ints:
        return raw % (1 << self.magnitude_width)

    def least_magnitude_from(self, value: float) -> int:
        code = int(self.encode(value))
        return code + 1 if self.decode(code) < value else code

    def with_both_signs(self, magnitude: int) -> tuple[int, ...]:
        sign = 1 << self.magnitude_width
        return (magnitude, sign + magnitude) if magnitude < sign else ()
