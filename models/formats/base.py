"""What every number format offers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from varpoint.models.formats.complex_values import by_parts
from varpoint.models.formats.integers import Floats, Ints, RealRounding, checked_rounding


class NumberFormat(ABC):
    """`str` gives its name in a design file. `width` counts a raw integer's bits."""

    width: int
    usual_rounding: ClassVar[RealRounding] = "nearest"

    @property
    @abstractmethod
    def definition(self) -> str:
        """What its bits mean, in a sentence or two for a datasheet."""

    @property
    @abstractmethod
    def raw_range(self) -> tuple[int, int]:
        """The least and the greatest raw integer; for VP, significand."""

    @property
    @abstractmethod
    def range(self) -> tuple[float, float]:
        """The least and the greatest value."""

    @abstractmethod
    def encode(self, values: ArrayLike, rounding: RealRounding = ...) -> Any:
        """The raw form of real or complex numbers, with saturation."""

    @abstractmethod
    def rounded(self, values: Floats, rounding: RealRounding) -> Floats:
        """`quantize` with no checks, for finite real numbers."""

    def quantize(self, values: ArrayLike, rounding: RealRounding | None = None) -> Any:
        """The values that the format holds of real or complex numbers, in the same shape: what
        `decode` makes of `encode`. `rounding` is "nearest" or "floor", as for `encode`."""
        checked_rounding(mode := self.usual_rounding if rounding is None else rounding)
        return by_parts(lambda part: self.rounded(part, mode)[()], values)

    @abstractmethod
    def decode(self, *raw: Any, **named: Any) -> Floats:
        """The real numbers that a raw form stands for."""


class WordFormat(NumberFormat):
    """A format that keeps a number in one raw integer, so that it can stand on a port."""

    signed: ClassVar[bool]

    @abstractmethod
    def check(self, raw: ArrayLike) -> Ints:
        """`raw` as int64, refused unless the format holds it."""

    @abstractmethod
    def encode(self, values: ArrayLike, rounding: RealRounding = "nearest") -> Ints: ...

    @abstractmethod
    def value_of_bits(self, bits: int) -> float:
        """The value of an unsigned bit pattern, as near as a float comes."""

    @property
    @abstractmethod
    def extremes(self) -> tuple[int, int]:
        """The raw form of the most negative and of the most positive value."""

    @abstractmethod
    def random_magnitudes(self, shape: tuple[int, ...], rng: np.random.Generator) -> Ints:
        """Raw values of every order of magnitude."""

    # A magnitude is an unsigned code that rises with the absolute value. Thresholds are such codes.

    @property
    @abstractmethod
    def magnitude_width(self) -> int: ...

    @property
    @abstractmethod
    def magnitude_meaning(self) -> str:
        """How a magnitude is coded, in a few words for a datasheet."""

    @abstractmethod
    def magnitude(self, raw: Ints) -> Ints: ...

    @abstractmethod
    def least_magnitude_from(self, value: float) -> int:
        """The code that all magnitudes below `value`, and no others, are below."""

    @abstractmethod
    def with_both_signs(self, magnitude: int) -> tuple[int, ...]:
        """The raw values that have this magnitude."""
