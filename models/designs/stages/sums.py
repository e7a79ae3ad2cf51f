"""The stage that adds a user's products: at once in a tree, or one by one."""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from varpoint.models.arith.carry_save import rows_by_level
from varpoint.models.arith.entries import Thresholds, is_small
from varpoint.models.arith.products import Products
from varpoint.models.arith.shifter import Shifter, shifter_plan
from varpoint.models.designs.pipeline import Step
from varpoint.models.designs.stages.encoder import Converters
from varpoint.models.designs.stages.multiplier import FixedMultipliers, FloatMultipliers
from varpoint.models.designs.stages.stage import Stage, adder_steps, compressor_steps, shifter_steps
from varpoint.models.formats import FXP, VP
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
    """It adds `terms` products with every bit, and rounds that to `cut` if there is one."""

    encoder: Converters
    multipliers: FixedMultipliers
    terms: int
    cut: FXP | None = field(default=None, kw_only=True)

    @property
    def result(self) -> FXP:
        return self.cut or self.exact

    @property
    def unshifted(self) -> "FixedSum":
        """The part that adds the products as the CMs give them."""
        return self

    @property
    def exact(self) -> FXP:
        return exact_sum(self.multipliers.product, self.terms)

    @property
    def dropped(self) -> int:
        return self.exact.width - self.result.width

    @property
    def growth(self) -> int:
        """The bits that the sum has more than a product."""
        return index_width(self.terms)

    @property
    def formats(self) -> dict[str, NumberFormat]:
        return {"Sum": self.exact, **({"Rounded sum": self.result} if self.dropped else {})}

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


def pair_steps(block: str, terms: int, last: str) -> list[Step]:
    """Those of a tree in which each level adds pairs of terms."""
    work, levels = "one level of the adder tree", index_width(terms)
    inner = (Step(f"{block}.level{level}", work) for level in range(1, levels))
    return [*inner, Step(block, last, "always")] if levels else []


class AdderTree(FixedSum):
    """Each level adds pairs of terms."""

    @property
    def levels(self) -> list[Step]:
        """The steps before the last adder."""
        return self.steps[:-1]

    @property
    def steps(self) -> list[Step]:
        return pair_steps("sum", self.terms, "completes the sum")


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


@dataclass(frozen=True)
class SpanSums(FixedSum):
    """For a y whose exponent serves a span of several CMs. A `tree` adds each span's products, a
    shifter applies the span's exponent, and a second tree adds the spans."""

    tree: AdderTree | CarrySaveTree

    @property
    def unshifted(self) -> FixedSum:
        return self.tree

    @property
    def spans(self) -> int:
        return self.terms // self.tree.terms

    @property
    def shifted(self) -> VP:
        """What the shifter takes: a span's sum, under y's exponent."""
        exact, exponents = self.tree.exact, self.encoder.y.at_multiplier.exponents
        return VP(exact.width, [exact.fraction - exponents[0] + f for f in exponents])

    @property
    def shifter(self) -> Shifter:
        return shifter_plan(self.shifted, self.shifted.exact_fxp())

    @property
    def exact(self) -> FXP:
        return exact_sum(self.shifted.exact_fxp(), self.spans)

    @property
    def levels(self) -> list[Step]:
        """Those of the trees, and the shifter's last step."""
        return [step for step in self.steps[:-1] if not step.name.startswith("align.")]

    @property
    def steps(self) -> list[Step]:
        *steps, added = self.tree.steps
        steps.append(added._replace(work="adds up each span of antennas", register="optional"))
        steps += shifter_steps("align", self.shifter, "y's exponent")
        steps += pair_steps("total", self.spans, "completes the sum")
        return [*steps[:-1], steps[-1]._replace(register="always")]

    @property
    def rules(self) -> list[str]:
        rule = (
            "The CMs multiply y's significands as if y had its first exponent, and their products "
            f"have the format above. The sum over {self.encoder.span} antennas is then shifted by "
            "the exponent that they share."
        )
        return [rule, *super().rules]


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
