"""How a CM's real products are packed into the multipliers of an FPGA's DSP blocks.

Two values in one operand, `spacing` bits apart, make a polynomial in 2^spacing. The product of two
such operands holds each coefficient of the polynomials' product in a field of its own.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple, TypeAlias

from varpoint.models.formats.integers import index_width

Family: TypeAlias = Literal["xcup", "xc7", "ecp5"]
# The signed multiplier of a DSP48E2, a DSP48E1 and a MULT18X18D.
DSP_WIDTHS: dict[Family, tuple[int, int]] = {"xcup": (27, 18), "xc7": (25, 18), "ecp5": (18, 18)}

# A unit is what one set of DSP blocks multiplies: a complex entry, or one or two real ones.
# A combination gives each of the unit's values a sign, and adds them up.
Combination: TypeAlias = tuple[int, ...]
# A sum of real products: how often it holds y's value i times W's value j.
Bilinear: TypeAlias = Mapping[tuple[int, int], int]

FIRST, SECOND = (1, 0), (0, 1)


def _times(sign: int, combination: Combination) -> Combination:
    return tuple(sign * n for n in combination)


def field_width(combination: Combination, width: int, is_upper: bool) -> int:
    """A sum, a negation, or the borrow of a negative field below takes one more bit."""
    return width + (is_upper or [n for n in combination if n] != [1])


def blocks_for(family: Family, first: int, second: int) -> int:
    """How many DSP blocks a signed product takes. Each piece but the top one loses a bit."""
    pairs = zip(DSP_WIDTHS[family], sorted((first, second), reverse=True), strict=True)
    return math.prod(max(-(-(width - 1) // (port - 1)), 1) for port, width in pairs)


class DspProduct(NamedTuple):
    """The fields of both operands, from the low bits up."""

    name: str
    y: tuple[Combination, ...]
    w: tuple[Combination, ...]

    @property
    def fields(self) -> list[Bilinear]:
        fields = [Counter[tuple[int, int]]() for _ in range(len(self.y) + len(self.w) - 1)]
        for (low, y), (high, w) in itertools.product(enumerate(self.y), enumerate(self.w)):
            for (i, a), (j, b) in itertools.product(enumerate(y), enumerate(w)):
                fields[low + high][i, j] += a * b
        return [{pair: n for pair, n in field.items() if n} for field in fields]


class Pick(NamedTuple):
    """A field of a product, which a result adds or subtracts."""

    sign: int
    product: DspProduct
    field: int


class Form(NamedTuple):
    summary: str
    products: tuple[DspProduct, ...]

    def picks_for(self, wanted: Bilinear) -> list[Pick] | None:
        """The fewest fields that add up to `wanted`."""
        picks = [
            Pick(sign, product, field)
            for product in self.products
            for field in range(len(product.fields))
            for sign in (1, -1)
        ]
        for chosen in (c for count in (1, 2) for c in itertools.combinations(picks, count)):
            total = Counter[tuple[int, int]]()
            for sign, product, field in chosen:
                total.update({pair: sign * n for pair, n in product.fields[field].items()})
            if {pair: n for pair, n in total.items() if n} == wanted:
                return sorted(chosen, key=lambda pick: -pick.sign)
        return None


def _complex_forms() -> Iterator[Form]:
    both: tuple[Combination, ...]
    parts = {"re": FIRST, "im": SECOND}
    # Two most negative factors give the one product that needs a further bit. Negated, it does not.
    for sign in (1, -1):
        both = (FIRST, _times(sign, SECOND))
        yield Form("one for each complex product", (DspProduct("product", both, both),))
    for sign in (1, -1):
        both = (_times(sign, FIRST), SECOND)
        by_y = (DspProduct(f"by_y_{name}", (part,), both) for name, part in parts.items())
        by_w = (DspProduct(f"by_w_{name}", both, (part,)) for name, part in parts.items())
        yield Form("two for each complex product, with W's parts in one operand", tuple(by_y))
        yield Form("two for each complex product, with y's parts in one operand", tuple(by_w))
    pairs = itertools.product(parts.items(), repeat=2)
    four = (DspProduct(f"{a}_{b}", (y,), (w,)) for (a, y), (b, w) in pairs)
    yield Form("four multipliers for each complex product", tuple(four))
    three = (
        DspProduct("common", ((1, 1),), (FIRST,)),
        DspProduct("only_re", (SECOND,), ((1, 1),)),
        DspProduct("only_im", (FIRST,), ((-1, 1),)),
    )
    yield Form("three multipliers for each complex product", three)


def _real_forms(in_pairs: bool) -> Iterator[Form]:
    for sign in (1, -1) if in_pairs else ():
        y, w = (FIRST, _times(sign, SECOND)), (SECOND, _times(sign, FIRST))
        yield Form("one for each two real products", (DspProduct("product", y, w),))
    yield Form("one multiplier for each real product", (DspProduct("product", ((1,),), ((1,),)),))


@dataclass(frozen=True)
class DspPlan:
    """`units` holds the suffixes of each unit's values. Up to `depth` units are added while they
    are still packed, and each such group is then taken apart. With `keeps_terms`, the results are
    the real products themselves, as each has exponents of its own."""

    family: Family
    y_width: int
    w_width: int
    form: Form
    units: tuple[tuple[str, ...], ...]
    is_complex: bool
    keeps_terms: bool
    depth: int = 1

    @property
    def groups(self) -> list[range]:
        count = len(self.units)
        return [range(n, min(n + self.depth, count)) for n in range(0, count, self.depth)]

    @cached_property
    def results(self) -> dict[str, list[Pick] | None]:
        values = range(len(self.units[0]))
        wanted: dict[str, Bilinear] = {"sum": {(n, n): 1 for n in values}}
        if self.keeps_terms:
            pairs = itertools.product(enumerate(self.units[0]), repeat=2)
            wanted = {f"term{a}{b}": {(i, j): 1} for (i, a), (j, b) in pairs}
        elif self.is_complex:
            wanted = {"sum_re": {(0, 0): 1, (1, 1): -1}, "sum_im": {(0, 1): 1, (1, 0): 1}}
        return {name: self.form.picks_for(total) for name, total in wanted.items()}

    @property
    def result_width(self) -> int:
        products = 1 if self.keeps_terms else len(self.units) * len(self.units[0])
        return self.y_width + self.w_width + index_width(products)

    def _width_up_to(self, product: DspProduct, field: int, spacing: int) -> int:
        """The signed width of a group's fields up to this one. Their value is linear in each of
        the operands' values, so it is least and greatest at the ends of their ranges."""
        ends = [
            itertools.product((-1 << width - 1, (1 << width - 1) - 1), repeat=len(self.units[0]))
            for width in (self.y_width, self.w_width)
        ]
        fields = list(enumerate(product.fields[: field + 1]))
        totals = [
            sum(
                n * y[i] * w[j] << place * spacing for place, f in fields for (i, j), n in f.items()
            )
            for y, w in itertools.product(*ends)
        ]
        return 1 + max(self.depth * max(totals), ~(self.depth * min(totals))).bit_length()

    @cached_property
    def spacing(self) -> int:
        """The least at which no field spills into the next, but for its borrow."""
        return next(
            spacing
            for spacing in itertools.count(max(self.y_width, self.w_width) + 1)
            if all(
                self._width_up_to(product, field, spacing) <= (field + 1) * spacing
                for product in self.form.products
                for field in range(len(product.fields) - 1)
            )
        )

    def operand_widths(self, product: DspProduct) -> tuple[int, int]:
        y, w = (
            (len(fields) - 1) * self.spacing + field_width(fields[-1], width, len(fields) > 1)
            for fields, width in ((product.y, self.y_width), (product.w, self.w_width))
        )
        return y, w

    def product_width(self, product: DspProduct) -> int:
        """Of a group's sum, up to the last field that a result takes."""
        picks = (pick for picks in self.results.values() for pick in picks or ())
        top = max(pick.field for pick in picks if pick.product == product)
        needed = self._width_up_to(product, top, self.spacing)
        return max(needed, top * self.spacing + 1, *self.operand_widths(product))

    @cached_property
    def blocks(self) -> int:
        """DSP blocks in the whole CM."""
        widths = map(self.operand_widths, self.form.products)
        return len(self.units) * sum(blocks_for(self.family, *pair) for pair in widths)

    @property
    def is_packed(self) -> bool:
        return len(self.form.products[0].fields) > 1

    @property
    def packed_levels(self) -> int:
        return index_width(self.depth)

    @property
    def unpacked_levels(self) -> int:
        return index_width(len(self.groups))


@lru_cache(maxsize=4096)
def dsp_plan(
    family: Family,
    widths: tuple[int, int],
    entries: tuple[tuple[str, ...], ...],
    keeps_terms: bool,
    may_pair_entries: bool,
) -> DspPlan:
    """The plan with the fewest DSP blocks, and of those the one that takes fewest groups apart."""
    is_complex, values = len(entries[0]) == 2, [part for entry in entries for part in entry]
    in_pairs = may_pair_entries and len(entries) % 2 == 0
    plans = []
    for form in _complex_forms() if is_complex else _real_forms(in_pairs):
        size = len(form.products[0].y[0])
        units = tuple(tuple(values[n : n + size]) for n in range(0, len(values), size))
        alone = DspPlan(family, *widths, form, units, is_complex, keeps_terms)
        if None in alone.results.values():
            continue
        for groups in range(1, len(units) + 1):
            plan = replace(alone, depth=-(-len(units) // groups))
            if not plan.is_packed or plan.blocks == len(units) * len(form.products):
                plans.append(plan)
                break
    return min(plans, key=lambda plan: (plan.blocks, len(plan.groups)))
