"""The stage that adds a user's products: at once in a tree, or one by one."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varpoint.models.arith.carry_save import rows_by_level
from varpoint.models.arith.entries import Thresholds, is_small
from varpoint.models.arith.products import Products
from varpoint.models.designs.pipeline import Step
from varpoint.models.designs.stages.encoder import Converters
from varpoint.models.designs.stages.multiplier import FixedMultipliers, FloatMultipliers
from varpoint.models.designs.stages.stage import Stage, adder_steps, compressor_steps
from varpoint.models.formats import FXP
from varpoint.models.formats.base import NumberFormat, WordFormat
from varpoint.models.formats.floats import FLOAT_RULE, FLP
from varpoint.models.formats.integers import Array, Ints, drop_bits, index_width

COLUMNS_AT_ONCE = 8
ACCUMULATE = Step("accumulate", "adds the product to the sum", "always")
ROUNDING_TO_ODD = (
    "To round to odd, drop the low bits of the two's complement number, and set the lowest bit "
    "that is kept if any dropped bit was set. Without two bits, 8 gives 2, each of 9 to 15 gives "
    "3, and -9 gives -3."
)


def exact_sum(product: FXP, terms: int) -> FXP:
    return FXP(product.width + index_width(terms), product.fraction)


class Sum(Stage):
    @property
    @abstractmethod
    def result(self) -> WordFormat: ...

    @abstractmethod
    def sums(self, w: Array, y: Array, thresholds: Thresholds) -> Ints:
        """The model of the core up to here, for raw drops x users x antennas x parts and drops x
        vectors x antennas x parts."""


@dataclass(frozen=True)
class FixedSum(Sum):
    """It adds `terms` products with every bit, and rounds that to `kept`."""

    encoder: Converters
    multipliers: FixedMultipliers
    terms: int
    kept: FXP

    @property
    def result(self) -> FXP:
        return self.kept

    @property
    def exact(self) -> FXP:
        return exact_sum(self.multipliers.product, self.terms)

    @property
    def dropped(self) -> int:
        return self.exact.width - self.kept.width

    @property
    def growth(self) -> int:
        """The bits that the sum has more than a product."""
        return index_width(self.terms)

    @property
    def formats(self) -> dict[str, NumberFormat]:
        return {"Sum": self.exact, **({"Rounded sum": self.kept} if self.dropped else {})}

    @property
    def rules(self) -> list[str]:
        unrounded = "are not rounded further" if self.multipliers.cm.truncated else "keep every bit"
        products = "round to odd" if self.multipliers.dropped else unrounded
        sums = "round to odd" if self.dropped else "keep every bit"
        rule = f"Products {products}, and sums {sums}. No product or sum can overflow."
        return [rule, *[ROUNDING_TO_ODD] * bool(self.multipliers.dropped or self.dropped)]

    @cached_property
    def arithmetic(self) -> Products:
        (y, w), source = self.encoder.operands, self.multipliers
        widths = (source.exact.width, self.exact.width)
        return Products(w, y, source.cm.truncated, source.dropped, *widths)

    def sums(self, w: Array, y: Array, thresholds: Thresholds) -> Ints:
        return drop_bits(self.arithmetic.sums(w, y, thresholds), self.dropped, "odd")


class AdderTree(FixedSum):
    """Each level adds pairs of terms."""

    @property
    def levels(self) -> list[Step]:
        """The steps before the last adder."""
        work = "one level of the adder tree"
        return [Step(f"sum.level{level}", work) for level in range(1, self.growth)]

    @property
    def steps(self) -> list[Step]:
        return [*self.levels, Step("sum", "completes the sum", "always")] if self.growth else []


class CarrySaveTree(FixedSum):
    """Each level turns three rows into two, and one adder takes the last two."""

    @property
    def rows(self) -> int:
        return self.terms * len(self.multipliers.terms.words)

    @property
    def levels(self) -> list[Step]:
        return compressor_steps("sum", len(rows_by_level(self.rows)))

    @property
    def steps(self) -> list[Step]:
        return [*self.levels, *adder_steps("sum", self.exact.width, "always")]


class Accumulator(FixedSum):
    """It adds one product in each clock."""

    @property
    def steps(self) -> list[Step]:
        return [ACCUMULATE]


class CarrySaveAccumulator(FixedSum):
    """It keeps the sum in two rows, and adds those at the end."""

    @property
    def steps(self) -> list[Step]:
        return [ACCUMULATE, *adder_steps("sum", self.exact.width, "always")]


@dataclass(frozen=True)
class FloatAccumulator(Sum):
    """It adds one product in each clock, and rounds each time."""

    multipliers: FloatMultipliers

    @property
    def result(self) -> FLP:
        return self.multipliers.flp

    @property
    def steps(self) -> list[Step]:
        return [ACCUMULATE]

    @property
    def rules(self) -> list[str]:
        return [FLOAT_RULE]

    def sums(self, w: Array, y: Array, thresholds: Thresholds) -> Ints:
        flp, (drops, users, antennas, _) = self.result, w.shape
        # Columns x parts x drops x users x vectors, so that the long axis runs innermost.
        values: list[Array] = [
            flp.decode(raw).transpose(2, 3, 0, 1).astype(flp.work_type, order="C") for raw in (w, y)
        ]
        w_values, y_values = values
        w_small, y_small = is_small(flp, w, thresholds.w), is_small(flp, y, thresholds.y)
        total: Array = np.zeros((2, drops, users, y.shape[1]), flp.work_type)
        for first in range(0, antennas, COLUMNS_AT_ONCE):
            some = slice(first, first + COLUMNS_AT_ONCE)
            products = self.multipliers.products(
                w_values[some, ..., None].swapaxes(0, 1), y_values[some, :, :, None].swapaxes(0, 1)
            )
            if y_small.any():
                muted = w_small[:, :, None, some] & y_small[:, None, :, some]
                products *= ~np.moveaxis(muted, -1, 0)
            for product in products.swapaxes(0, 1):
                total = flp.round(total + product)
        return flp.encode(total.transpose(1, 3, 2, 0))
