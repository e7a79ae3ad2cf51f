"""Which partial products a multiplier has, at which weight, and in which sum."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from varpoint.models.formats.integers import index_width


class RowStyle(Enum):
    """How a product falls into rows of partial products."""

    # Written as `*`, for the synthesis tool to split. Where a cut needs its rows, it is an ARRAY.
    PLAIN = "plain"
    # A row for each bit.
    ARRAY = "array"
    # A row for each Booth digit.
    BOOTH = "booth"
    # A row for each digit of a weight that was recoded when it was loaded.
    RECODED = "recoded"
    # As RECODED, for a weight whose top digit never reaches 2.
    CLAMPED = "clamped"

    @property
    def is_recoded(self) -> bool:
        return self in (RowStyle.RECODED, RowStyle.CLAMPED)


# The multiple of the other factor that each code of a recoded digit stands for. A lower digit is
# stored plus one. The top digit is two's complement, and takes the carry of those additions.
LOWER_DIGIT = {2: 1, 3: 2, 0: -1}
TOP_DIGIT_OF_ODD_WIDTH = {1: 1, 3: -1}
TOP_DIGIT_IF_CLAMPED = {1: 1, 2: -2, 3: -1}


def lower_digits(width: int) -> int:
    """Radix-4 digits below the top one."""
    return (width - 1) // 2


def recoding_offset(width: int) -> int:
    """One in each lower digit, after which no digit stands for 3."""
    return sum(1 << 2 * digit for digit in range(lower_digits(width)))


def greatest_clamped(width: int) -> int:
    """The greatest weight that still fits `width` bits once it is recoded."""
    return (1 << width - 1) - 1 - recoding_offset(width)


class Factor(NamedTuple):
    """A significand of y or W: a part's own ("_re"), or the "_sum" or "_diff" of the parts."""

    suffix: str
    width: int


class Row(NamedTuple):
    """A two's complement partial product that counts 2^`weight` times, or minus that if
    `subtracted`. With a carry, a negative multiple is a complement, and one more bit adds one.
    It lacks its `dropped` low bits, and the carry then rounds it too."""

    digit: int
    weight: int
    width: int
    has_carry: bool
    subtracted: bool = False
    dropped: int = 0


@dataclass(frozen=True)
class Product:
    """Its weights count from column `truncated`, below which it has no bits."""

    y: Factor
    w: Factor
    style: RowStyle
    negated: bool = False
    truncated: int = 0

    @property
    def name(self) -> str:
        return self.y.suffix + self.w.suffix

    @property
    def width(self) -> int:
        return self.y.width + self.w.width

    @property
    def digits_from_y(self) -> bool:
        """Otherwise W is cut into digits, and each row is a multiple of y."""
        return not self.style.is_recoded and self.y.width < self.w.width

    @property
    def multiplied(self) -> tuple[bool, Factor]:
        """Which factor the rows are multiples of."""
        return self.digits_from_y, self.w if self.digits_from_y else self.y

    @cached_property
    def rows(self) -> list[Row]:
        scanned, other = (self.y, self.w) if self.digits_from_y else (self.w, self.y)
        if self.style in (RowStyle.PLAIN, RowStyle.ARRAY):
            sign = scanned.width - 1
            return [
                Row(bit, bit, other.width, False, self.negated != (bit == sign))
                for bit in range(scanned.width)
            ]
        digits = range(lower_digits(scanned.width) + 1)
        rows = []
        for digit in digits:
            weight, dropped = (max(sign * (2 * digit - self.truncated), 0) for sign in (1, -1))
            rows.append(Row(digit, weight, other.width + 1 - dropped, True, dropped=dropped))
        if self.style is RowStyle.BOOTH and scanned.width % 2:
            # The top digit has one bit of its own, so it never doubles.
            rows[-1] = rows[-1]._replace(width=other.width)
        return rows

    def multiples(self, row: Row) -> dict[int, int] | None:
        """For a recoded digit, each code's multiple but zero; None where it is sign and size."""
        if row.digit < lower_digits(self.w.width):
            table = LOWER_DIGIT
        elif self.style is RowStyle.CLAMPED:
            table = TOP_DIGIT_IF_CLAMPED
        elif self.w.width % 2:
            table = TOP_DIGIT_OF_ODD_WIDTH
        else:
            return None
        return {code: -multiple if self.negated else multiple for code, multiple in table.items()}


class Sum(NamedTuple):
    """Products added up, on top of the sum `start` if there is one."""

    name: str
    products: tuple[Product, ...]
    start: str | None = None


@dataclass(frozen=True)
class MultiplierPlan:
    """The sums that one module forms, each modulo 2^`width`."""

    sums: tuple[Sum, ...]
    width: int

    @staticmethod
    def real(y: Factor, w: Factor, style: RowStyle) -> "MultiplierPlan":
        return MultiplierPlan((Sum("sum", (Product(y, w, style),)),), y.width + w.width)

    @staticmethod
    def of_entries(
        entries: Sequence[tuple[str, ...]], y_width: int, w_width: int, style: RowStyle, cut: int
    ) -> "MultiplierPlan":
        """The sum of the products of `entries`, each given as its parts' suffixes, without its
        `cut` lowest columns."""

        def times(y: str, w: str, negated: bool = False) -> Product:
            return Product(Factor(y, y_width), Factor(w, w_width), style, negated, cut)

        if len(entries[0]) == 1:
            sums = {"sum": [times(part, part) for (part,) in entries]}
        else:
            sums = {
                "sum_re": [p for re, im in entries for p in (times(re, re), times(im, im, True))],
                "sum_im": [p for re, im in entries for p in (times(re, im), times(im, re))],
            }
        width = y_width + w_width + index_width(len(entries) * len(entries[0])) - cut
        return MultiplierPlan(tuple(Sum(name, tuple(sums[name])) for name in sums), width)

    @staticmethod
    def of_three(y_width: int, w_width: int, style: RowStyle) -> "MultiplierPlan":
        """A complex product from three real ones."""
        y_re, y_im, w_re = Factor("_re", y_width), Factor("_im", y_width), Factor("_re", w_width)
        y_sum = Factor("_sum", y_width + 1)
        w_sum, w_diff = Factor("_sum", w_width + 1), Factor("_diff", w_width + 1)
        sums = (
            Sum("common", (Product(y_sum, w_re, style),)),
            Sum("sum_re", (Product(y_im, w_sum, style, negated=True),), "common"),
            Sum("sum_im", (Product(y_re, w_diff, style),), "common"),
        )
        return MultiplierPlan(sums, y_width + w_width + 1)

    @property
    def products(self) -> list[Product]:
        return [product for total in self.sums for product in total.products]

    @property
    def outputs(self) -> list[Sum]:
        starts = {total.start for total in self.sums}
        return [total for total in self.sums if total.name not in starts]

    @property
    def separate(self) -> list["MultiplierPlan"]:
        """Each shape of product as a multiplier of its own."""
        shapes = dict.fromkeys((p.y.width, p.w.width, p.style) for p in self.products)
        return [MultiplierPlan.real(Factor("", a), Factor("", b), style) for a, b, style in shapes]
