"""How a CM is put together from multipliers, shifters and adders."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from varpoint.models.arith.carry_save import Reduction, reduce_plan
from varpoint.models.arith.dsp_plan import DspPlan, Family, dsp_plan
from varpoint.models.arith.multiplier_plan import MultiplierPlan, RowStyle
from varpoint.models.arith.shifter import Shifter, shifter_plan
from varpoint.models.arith.terms import Terms
from varpoint.models.formats.variable import VP


@dataclass(frozen=True)
class CmPlan:
    """It adds the products of `entries`, each given as its parts' suffixes. With `open_width`, its
    last addition is left to a sum of that many bits."""

    y: VP
    w: VP
    style: RowStyle
    entries: tuple[tuple[str, ...], ...]
    shared_exponent: bool = False
    three_multipliers: bool = False
    fused_products: bool = False
    truncated: int = 0
    open_width: int | None = None
    packing: Family | None = None
    # Entries that are muted one by one cannot share an operand.
    mutes_entries: bool = False

    @property
    def is_complex(self) -> bool:
        return len(self.entries[0]) == 2

    @property
    def suffixes(self) -> tuple[str, ...]:
        return tuple(suffix for entry in self.entries for suffix in entry)

    @property
    def shifts(self) -> bool:
        return self.y.index_bits + self.w.index_bits > 0

    @property
    def shifts_each(self) -> bool:
        """Each real product has exponents of its own."""
        return self.shifts and not self.shared_exponent

    @property
    def shifts_sums(self) -> bool:
        return self.shifts and self.shared_exponent

    @property
    def leaves_rows(self) -> bool:
        """Its multipliers stop at two rows."""
        return bool(self.open_width) and not self.shifts

    @property
    def is_fused(self) -> bool:
        """One module holds all its multipliers."""
        return (
            self.fused_products or self.leaves_rows or bool(self.packing and not self.shifts_each)
        )

    @cached_property
    def dsp(self) -> DspPlan | None:
        if not self.packing:
            return None
        widths = (self.y.width, self.w.width)
        return dsp_plan(
            self.packing, widths, self.entries, self.shifts_each, not self.mutes_entries
        )

    @property
    def combines(self) -> bool:
        """It has adders of its own for the real products."""
        return self.is_complex and not (self.is_fused or self.open_width)

    @cached_property
    def multiplication(self) -> MultiplierPlan:
        sizes = (self.y.width, self.w.width, self.style)
        if self.three_multipliers:
            return MultiplierPlan.of_three(*sizes)
        return MultiplierPlan.of_entries(self.entries, *sizes, self.truncated)

    @property
    def multipliers(self) -> list[MultiplierPlan]:
        """One plan for each module."""
        return [self.multiplication] if self.is_fused else self.multiplication.separate

    def reduction(self, multiplier: MultiplierPlan) -> Reduction:
        return reduce_plan(multiplier, self.open_width if self.leaves_rows else None)

    @cached_property
    def levels(self) -> int:
        return max(len(self.reduction(multiplier).levels) for multiplier in self.multipliers)

    @property
    def added_width(self) -> int | None:
        """The width of the adder that ends a multiplier, if one does."""
        return None if self.leaves_rows else self.multipliers[0].width

    @cached_property
    def real_product(self) -> VP:
        return self.y.times(self.w)

    @cached_property
    def shifted(self) -> VP:
        """What a VP2FXP takes."""
        product = self.real_product
        if not self.shared_exponent:
            return product
        return VP(self.multiplication.width, [f - self.truncated for f in product.exponents])

    @property
    def shifter(self) -> Shifter:
        return shifter_plan(self.shifted, self.shifted.exact_fxp())

    @property
    def open_terms(self) -> Terms | None:
        if self.leaves_rows:
            return Terms.of_reduction(self.reduction(self.multiplication))
        return Terms.of_real_products(self.shifted.exact_fxp().width) if self.open_width else None


# Designs that differ elsewhere share one plan, and so all that it has worked out.
cm_plan = lru_cache(maxsize=1024)(CmPlan)
