"""The arithmetic of the designs whose sums are fixed-point."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

from varpoint.models.arith.cm_plan import CmPlan, cm_plan
from varpoint.models.arith.dsp_plan import Family
from varpoint.models.arith.entries import Thresholds, block_suffixes
from varpoint.models.arith.multiplier_plan import RowStyle, greatest_clamped
from varpoint.models.arith.operand import Operand
from varpoint.models.arith.products import Products
from varpoint.models.arith.terms import Terms
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.pipeline import Step
from varpoint.models.designs.steps import (
    converter_steps,
    dsp_steps,
    multiplier_steps,
    shifter_steps,
)
from varpoint.models.errors import InputError
from varpoint.models.formats import FXP, VP
from varpoint.models.formats.base import NumberFormat
from varpoint.models.formats.convert import fxp2vp_rule
from varpoint.models.formats.integers import (
    MAX_WIDTH,
    Array,
    Floats,
    Ints,
    drop_bits,
    index_width,
    whole_number,
)

# An unsigned threshold of this width still fits an int64.
MAX_INPUT_WIDTH = 63
CM_OPTIONS = ("three_multipliers", "recode_weights", "fused_products")
KEYS_OF_LOGIC_MULTIPLIERS = (*CM_OPTIONS, "truncated_bits", "clamp_weights", "partial_products")
FEWEST_RECODED_BITS, CLAMPED_VP_BITS = 3, 4
ROUNDING_TO_ODD = (
    "To round to odd, drop the low bits of the two's complement number, and set the lowest bit "
    "that is kept if any dropped bit was set. Without two bits, 8 gives 2, each of 9 to 15 gives "
    "3, and -9 gives -3."
)


def can_clamp(w: FXP | VP) -> bool:
    """In a wider VP format, FXP2VP would move exact values to significands past the clamp."""
    if isinstance(w, VP):
        return w.width == CLAMPED_VP_BITS
    return w.width >= FEWEST_RECODED_BITS and w.width % 2 == 0


def least_fraction(exact: FXP) -> int:
    """A cut keeps the sign and one more bit."""
    return exact.fraction - max(exact.width - 2, 0)


def cut_format(exact: FXP, fraction: int | None, key: str) -> FXP:
    """`exact` with fewer fraction bits. Rounding to odd never carries, so nothing overflows."""
    if fraction is None:
        return exact
    whole_number(fraction, key, least_fraction(exact), exact.fraction)
    return FXP(exact.width - exact.fraction + fraction, fraction)


@dataclass(frozen=True, kw_only=True)
class Datapath(MatrixDesign):
    y: FXP
    w: FXP
    y_vp: VP | None = None
    w_vp: VP | None = None
    shared_exponent: bool = False
    rounding: Literal["floor", "nearest"] = "floor"
    product_fraction: int | None = None
    sum_fraction: int | None = None
    truncated_bits: int | None = None
    clamp_weights: bool | None = None
    # These change how the core is built, and no result.
    three_multipliers: bool = False
    recode_weights: bool = False
    fused_products: bool = False
    partial_products: Literal["array", "booth"] | None = None
    carry_save: Literal["sums", "products"] | None = None
    packing: Family | None = None

    def check(self) -> None:
        for key, port, vp in (("y", self.y, self.y_vp), ("w", self.w, self.w_vp)):
            whole_number(port.width, f"{key} = {port}: width", 1, MAX_INPUT_WIDTH)
            if vp:
                vp.require_descending(f"{key}_vp")
        if not self.uses_vp and (self.shared_exponent or self.rounding != "floor"):
            key = "shared_exponent = true" if self.shared_exponent else "rounding = 'nearest'"
            raise InputError(f"{key}: applies to VP operands; give y_vp or w_vp")
        if self.shared_exponent and not self.complex:
            raise InputError("shared_exponent = true: applies to complex designs")
        self._check_packing()
        operands = (self.y_operand.at_multiplier, self.w_operand.at_multiplier)
        has_own_indices = any(vp.index_bits for vp in operands) and not self.shared_exponent
        for key in ("three_multipliers", "fused_products"):
            if getattr(self, key) and (has_own_indices or not self.complex):
                raise InputError(
                    f"{key} = true: applies to complex designs, in fixed point or with "
                    "shared_exponent = true"
                )
        if self.recode_weights and operands[1].width < FEWEST_RECODED_BITS:
            raise InputError(
                f"recode_weights = true: W must have at least {FEWEST_RECODED_BITS} bits at the "
                "multipliers"
            )
        self._check_merged_products(has_own_indices and self.complex)
        spans = sum(vp.width + vp.exponents[0] - vp.exponents[-1] for vp in operands)
        needed = spans + self._cm_growth + self.tree_levels
        if needed > MAX_WIDTH:
            raise InputError(
                f"{self.y_vp or self.y} times {self.w_vp or self.w} over antennas = "
                f"{self.antennas} needs sums of {needed} bits: the limit is {MAX_WIDTH}"
            )
        _ = self.kept_sum_format
        if self.partial_products and self.recode_weights:
            raise InputError(
                f"partial_products = '{self.partial_products}': recoded weights have rows of their "
                "own; leave this key out, or set recode_weights = false"
            )
        if self.carry_save == "products" and not self.can_leave_products_open:
            raise InputError(
                "carry_save = 'products': applies to an mvm whose products are neither rounded nor "
                "shifted after their last addition; use 'sums'"
            )

    def _check_packing(self) -> None:
        in_logic = {key: getattr(self, key) for key in KEYS_OF_LOGIC_MULTIPLIERS}
        in_logic["carry_save = 'products'"] = self.carry_save == "products"
        if self.packing and (keys := [key for key, is_set in in_logic.items() if is_set]):
            raise InputError(
                f"packing = '{self.packing}': it chooses the form of the multipliers itself; leave "
                f"out {' and '.join(keys)}"
            )

    def _check_merged_products(self, parts_have_own_indices: bool) -> None:
        if self.truncated_bits is not None:
            most = self.y_operand.at_multiplier.width - 1
            whole_number(self.truncated_bits, "truncated_bits", 0, most)
        given = {
            f"truncated_bits = {self.truncated}": self.truncated,
            "clamp_weights = true": self.clamp_weights,
            f"block = {self.block_size}": self.block_size > 1,
        }
        if not (key := next((key for key, is_set in given.items() if is_set), None)):
            return
        if (self.truncated or self.clamp_weights) and not self.recode_weights:
            raise InputError(f"{key}: needs recode_weights = true")
        if self.clamp_weights and not can_clamp(self.w_vp or self.w):
            raise InputError(
                "clamp_weights = true: W must be fixed point of an even width, or VP with "
                f"{CLAMPED_VP_BITS}-bit significands"
            )
        if parts_have_own_indices:
            raise InputError(f"{key}: needs shared_exponent = true")
        if self.three_multipliers:
            raise InputError(f"{key}: needs three_multipliers = false")

    @property
    def truncated(self) -> int:
        return self.truncated_bits or 0

    @property
    def merges_products(self) -> bool:
        """Its CM has no real product of its own, but only their sum."""
        return bool(self.block_size > 1 or self.truncated or self.clamp_weights)

    @property
    def _cm_growth(self) -> int:
        return index_width(self.parts * self.block_size)

    @property
    def uses_vp(self) -> bool:
        return bool(self.y_vp or self.w_vp)

    @property
    def y_format(self) -> FXP:
        return self.y

    @property
    def w_format(self) -> FXP:
        return self.w

    def _operand(self, port: FXP, vp: VP | None) -> Operand:
        is_shared = self.shared_exponent or self.block_size > 1
        return Operand(port, vp, self.rounding, is_shared, self.block_size)

    @cached_property
    def y_operand(self) -> Operand:
        return self._operand(self.y, self.y_vp)

    @cached_property
    def w_operand(self) -> Operand:
        clamp = greatest_clamped((self.w_vp or self.w).width) if self.clamp_weights else None
        return replace(self._operand(self.w, self.w_vp), clamp=clamp)

    @property
    def w_peak(self) -> float:
        return self.w_operand.raw_peak * self.w.step

    @property
    def largest_exact_weight(self) -> float:
        return max(self.w_operand.largest_exact, self.w.step)

    @property
    def weight_grids(self) -> int:
        return self.w_operand.grids

    def nearest_exact_weights(self, parts: Floats) -> Floats:
        return self.w_operand.nearest_exact(parts)

    @property
    def operands_text(self) -> str:
        return f"y in {self.y_vp or self.y}, W in {self.w_vp or self.w}"

    @cached_property
    def real_product(self) -> VP:
        """The format of one real multiplier's product."""
        names = (self.y_vp or self.y, self.w_vp or self.w)
        return self.y_operand.at_multiplier.times(self.w_operand.at_multiplier, names)

    @cached_property
    def exact_product_format(self) -> FXP:
        """With every bit that a CM's multipliers give."""
        real = self.real_product.exact_fxp()
        return FXP(real.width + self._cm_growth - self.truncated, real.fraction - self.truncated)

    @cached_property
    def product_format(self) -> FXP:
        return cut_format(self.exact_product_format, self.product_fraction, "product_fraction")

    @cached_property
    def sum_format(self) -> FXP:
        return FXP(self.product_format.width + self.tree_levels, self.product_format.fraction)

    @cached_property
    def kept_sum_format(self) -> FXP:
        return cut_format(self.sum_format, self.sum_fraction, "sum_fraction")

    @property
    def output_format(self) -> FXP:
        return self.kept_sum_format

    def resized(self, antennas: int, users: int) -> Self:
        """A shorter sum has fewer bits to spare, so the result may keep more fraction bits."""
        core = self.changed(antennas=antennas, users=users, sum_fraction=None)
        if self.sum_fraction is None:
            return core
        return replace(core, sum_fraction=max(self.sum_fraction, least_fraction(core.sum_format)))

    @property
    def formats(self) -> dict[str, NumberFormat]:
        return {
            "y at the port": self.y,
            "y at the multipliers": self.y_vp or self.y,
            "W at the port": self.w,
            "W at the multipliers": self.w_vp or self.w,
            "Product": self.product_format,
            "Sum": self.sum_format,
            "Result": self.output_format,
        }

    @property
    def rounding_rules(self) -> list[str]:
        rules = []
        if self.uses_vp:
            rules.append(fxp2vp_rule(self.rounding, self.shared_exponent, self.block_size))
        if clamp := self.w_operand.clamp:
            rules.append(f"A significand of W above {clamp} is stored as {clamp}.")
        if self.truncated:
            rules.append(
                "A significand of W is a sum of radix-4 digits from -1 to 2, below a top digit "
                "from -2 to 2. Each digit's product with a significand of y is rounded to the "
                f"nearest multiple of {1 << self.truncated}, with ties to even."
            )
        if self.block_size > 1:
            rules.append(f"A product is the sum over a block of {self.block_size} antennas.")
        kept = "are not rounded further" if self.truncated else "keep every bit"
        products = "round to odd" if self.rounds_products else kept
        cuts_sums = self.kept_sum_format != self.sum_format
        sums = "round to odd" if cuts_sums else "keep every bit"
        rules.append(f"Products {products}, and sums {sums}. No product or sum can overflow.")
        return rules + [ROUNDING_TO_ODD] * (self.rounds_products or cuts_sums)

    @property
    def rounds_products(self) -> bool:
        return self.product_format != self.exact_product_format

    @property
    def can_leave_products_open(self) -> bool:
        return False

    @cached_property
    def cm(self) -> CmPlan:
        recoded: RowStyle = "clamped" if self.clamp_weights else "recoded"
        style = recoded if self.recode_weights else self.partial_products or "array"
        return cm_plan(
            self.y_operand.at_multiplier,
            self.w_operand.at_multiplier,
            style,
            block_suffixes(self.suffixes, self.block_size),
            shared_exponent=self.shared_exponent or self.merges_products,
            three_multipliers=self.three_multipliers,
            fused_products=self.fused_products or self.merges_products,
            truncated=self.truncated,
            open_width=self.sum_format.width if self.carry_save == "products" else None,
            packing=self.packing,
            mutes_entries=self.zeroes_muted and bool(self.packing),
        )

    @property
    def terms(self) -> Terms:
        return self.cm.open_terms or super().terms

    @property
    def converter_steps(self) -> Iterator[Step]:
        prepares = bool(self.w_vp) and (self.three_multipliers or self.recode_weights)
        prepares |= self.uses_vp and bool(self.packing)
        return converter_steps(self.uses_vp or self.cspade, self.rounding == "nearest", prepares)

    @property
    def cm_steps(self) -> list[Step]:
        cm = self.cm
        if cm.dsp:
            steps = dsp_steps(cm.dsp)
        else:
            steps = [*multiplier_steps(self.three_multipliers, cm.levels, cm.added_width)]
        if cm.shifts_each:
            steps += shifter_steps(len(cm.shifter.stages))
        if cm.combines:
            steps.append(Step("combine", "adds the real products"))
        if cm.shifts_sums:
            steps += shifter_steps(len(cm.shifter.stages))
        return steps

    @property
    def structures(self) -> list[Self]:
        forms = (None, "sums", "products") if self.can_leave_products_open else (None, "sums")
        styles = (None,) if self.recode_weights or self.packing else (None, "booth")
        choices: list[dict[str, Any]] = [
            {"carry_save": form, "partial_products": style} for form in forms for style in styles
        ]
        return [replace(self, cuts=None, **keys) for keys in choices]

    def packed_for(self, family: Family) -> Self:
        """With the same results, unless it truncates or clamps."""
        usual = {key: getattr(Datapath, key) for key in KEYS_OF_LOGIC_MULTIPLIERS}
        return self.changed(packing=family, carry_save=None, **usual)

    @cached_property
    def arithmetic(self) -> Products:
        dropped = self.exact_product_format.fraction - self.product_format.fraction
        widths = (self.exact_product_format.width, self.sum_format.width)
        return Products(self.w_operand, self.y_operand, self.truncated, dropped, *widths)

    def plain_sums(self, w: Ints, y: Ints, thresholds: Thresholds) -> Ints:
        """The definition: every product on its own, then the sum."""
        return self.arithmetic.plain_sums(w, y, thresholds)

    def multiply(self, w: Array, y: Array, thresholds: Thresholds) -> Ints:
        sums = self.arithmetic.sums(w, y, thresholds)
        return drop_bits(sums, self.sum_format.fraction - self.kept_sum_format.fraction, "odd")
