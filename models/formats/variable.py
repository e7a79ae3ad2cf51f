"""Variable point."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from varpoint.models.errors import InputError
from varpoint.models.formats.base import NumberFormat
from varpoint.models.formats.complex_values import by_parts, decoded_by_parts
from varpoint.models.formats.fixed import FXP, MAX_EXPONENT
from varpoint.models.formats.integers import (
    MAX_WIDTH,
    Floats,
    Ints,
    RealRounding,
    checked_ints,
    checked_rounding,
    exact_floats,
    index_width,
    misfits,
    saturated_ints,
    signed_range,
    whole_number,
    whole_steps,
)

MAX_ENTRIES = 1024


@dataclass(frozen=True, init=False)
class VP(NumberFormat):
    """VP(M,f): an M-bit significand m and an index i; the value is m * 2^-f[i]."""

    width: int
    exponents: tuple[int, ...]
    usual_rounding: ClassVar[RealRounding] = "floor"

    def __init__(self, width: int, exponents: Iterable[int]) -> None:
        if not isinstance(exponents, Iterable):
            raise InputError(f"exponents = {exponents!r}: must be a list")
        entries = tuple(whole_number(f, "exponent", -MAX_EXPONENT, MAX_EXPONENT) for f in exponents)
        if not entries:
            raise InputError("the exponent list is empty: it needs at least one entry")
        whole_number(len(entries), "length of the exponent list", 1, MAX_ENTRIES)
        object.__setattr__(self, "width", whole_number(width, "significand width", 1, MAX_WIDTH))
        object.__setattr__(self, "exponents", entries)

    def __str__(self) -> str:
        return f"VP({self.width},[{','.join(map(str, self.exponents))}])"

    @property
    def definition(self) -> str:
        return (
            "VP(M,f) is an M-bit two's complement significand times 2^−f[index]; an unused index "
            "code reads as the last entry."
        )

    @property
    def raw_range(self) -> tuple[int, int]:
        return signed_range(self.width)

    @property
    def index_bits(self) -> int:
        """The bits of the index; none for a list of one entry."""
        return index_width(len(self.exponents))

    @property
    def exponent_of_code(self) -> tuple[int, ...]:
        """The list for every index code: unused codes read as the last entry."""
        unused = (1 << self.index_bits) - len(self.exponents)
        return self.exponents + self.exponents[-1:] * unused

    @property
    def steps(self) -> tuple[float, ...]:
        """The distance between neighbouring values, at each entry of the list."""
        return tuple(2.0**-f for f in self.exponents)

    @property
    def range(self) -> tuple[float, float]:
        return FXP(self.width, min(self.exponents)).range

    def exact_fxp(self) -> FXP:
        """The smallest fixed-point format that holds every value."""
        finest = max(self.exponents)
        width = self.width + finest - min(self.exponents)
        return FXP(whole_number(width, f"fixed-point width of {self}", 1, MAX_WIDTH), finest)

    def times(self, other: "VP", given_as: Sequence[NumberFormat] = ()) -> "VP":
        """The format of a product; this format's index stands above the other's. An error names
        the factors as `given_as`, if that is how the user wrote them."""
        sums = [a + b for a in self.exponent_of_code for b in other.exponent_of_code]
        try:
            return VP(self.width + other.width, sums)
        except InputError as error:
            first, second = given_as or (self, other)
            raise InputError(f"the product of {first} and {second}: {error}") from None

    def require_descending(self, key: str = "format") -> None:
        for earlier, later in pairwise(self.exponents):
            if later > earlier:
                raise InputError(
                    f"{key} = {self}: the exponent list must be sorted in descending order, "
                    f"but {later} follows {earlier}"
                )

    def check(self, significand: ArrayLike, index: ArrayLike) -> tuple[Ints, Ints]:
        m = checked_ints(significand, *self.raw_range, f"significands of {self}")
        i = checked_ints(index, 0, (1 << self.index_bits) - 1, f"indices of {self}")
        try:
            m, i = np.broadcast_arrays(m, i)
        except ValueError:
            raise InputError(f"significands {m.shape} and indices {i.shape} differ") from None
        return m, i

    def _first_fits(self, values: Floats, rounding: RealRounding) -> tuple[Floats, Ints]:
        """The significands, as `whole_steps` gives them, and the indices."""
        self.require_descending()
        index = misfits(values, self.steps[:-1], self.width, rounding)
        return whole_steps(values, np.take(self.steps, index), self.width, rounding), index

    def encode(self, values: ArrayLike, rounding: RealRounding = "floor") -> tuple[Ints, Ints]:
        """(m, i) for real or complex numbers, as FXP2VP picks them: the first entry at which the
        rounded value fits. Each part of a complex number takes its own."""
        checked_rounding(rounding)

        def encoded(part: Floats) -> tuple[Ints, Ints]:
            significand, index = self._first_fits(part, rounding)
            return saturated_ints(significand, self.width), index[()]

        pair: tuple[Ints, Ints] = by_parts(encoded, values)
        return pair

    def rounded(self, values: Floats, rounding: RealRounding) -> Floats:
        significand, index = self._first_fits(values, rounding)
        return np.asarray(significand * np.take(self.steps, index))

    def _decoded(self, significand: ArrayLike, index: ArrayLike) -> Floats:
        m, i = self.check(significand, index)
        exponent = np.take(self.exponent_of_code, i)
        return np.asarray(np.ldexp(exact_floats(m, f"significands of {self}"), -exponent))[()]

    def decode(self, significand: Any, index: ArrayLike | None = None) -> Floats:
        """The numbers that (m, i) stand for. They may come as the one pair that `encode` gives."""
        if index is None and not (isinstance(significand, tuple) and len(significand) == 2):
            raise InputError(f"{self} decodes significands and indices, or one pair (m, i)")
        pair = significand if index is None else (significand, index)
        values: Floats = decoded_by_parts(self._decoded, *pair)
        return values


def as_vp(number: VP | FXP) -> VP:
    """Fixed point is VP with a list of one entry."""
    return VP(number.width, [number.fraction]) if isinstance(number, FXP) else number
