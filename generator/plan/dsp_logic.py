"""The signals of a module of packed multipliers, step by step."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from varpoint.generator.plan.operand_word import OperandWord, StoredFactor
from varpoint.generator.plan.registers import Registers
from varpoint.generator.plan.syntax import bit_range, concat, zero_extended
from varpoint.models.arith.dsp_plan import DspPlan, DspProduct, Pick


class Wire(NamedTuple):
    name: str
    width: int
    value: str


class DspStep(NamedTuple):
    """`unread` names the signals before it of which it leaves some bits unused."""

    name: str
    wires: list[Wire]
    held: Registers
    unread: list[str]


def packed_operand(pattern: str, factors: Sequence[StoredFactor], spacing: int) -> str:
    """`pattern` makes a signal's name of a factor's suffix. Each lower field is extended by its
    sign, which the field above has made up for."""
    *lower, (top, _) = ((pattern.format(factor.suffix), factor) for factor in factors)
    return concat([top, *(bit_range(name, f.width, spacing - 1, 0) for name, f in lower[::-1])])


@dataclass(frozen=True)
class DspLogic:
    """Each step's wires read the names that the registers before them, `r`, give."""

    plan: DspPlan
    y: OperandWord
    w: OperandWord

    def _number(self, number: int, count: int) -> str:
        return f"_{number}" if count > 1 else ""

    def packed_sum(self, product: DspProduct, group: int, level: int | None = None) -> list[str]:
        """The terms of a group's sum after so many levels of adders, or after all."""
        level = self.plan.packed_levels if level is None else level
        units = self.plan.groups[group][:: 1 << level]
        stem = f"{product.name}_sum{level}" if level else product.name
        return [stem + self._number(unit, len(self.plan.units)) for unit in units]

    def unpacked_sum(self, result: str, level: int = 0) -> list[str]:
        groups = len(self.plan.groups)
        stem = f"{result}_level{level}" if level < self.plan.unpacked_levels else result
        count = -(-groups >> level)
        return [stem + self._number(number, count) for number in range(count)]

    def _each_product(self) -> Iterator[tuple[str, int, DspProduct]]:
        for group, units in enumerate(self.plan.groups):
            for product in self.plan.form.products:
                for unit, name in zip(units, self.packed_sum(product, group, 0), strict=True):
                    yield name, unit, product

    def operands(self) -> Iterator[Wire]:
        """Each product has its own, so that their registers can lie beside its DSP block."""
        for name, unit, product in self._each_product():
            sides = (("y", self.y, product.y), ("w", self.w, product.w))
            for (key, word, fields), width in zip(
                sides, self.plan.operand_widths(product), strict=True
            ):
                factors = word.dsp_factors(unit, fields)
                yield Wire(
                    f"{name}_{key}", width, packed_operand(key + "{}_i", factors, self.plan.spacing)
                )

    def products(self, r: Registers) -> Iterator[Wire]:
        for name, _, product in self._each_product():
            width = self.plan.product_width(product)
            signed = (f"$signed({r[f'{name}_{key}']})" for key in "yw")
            # Linters warn of a cast that changes nothing.
            y, w = (
                f"{width}'({operand})" if own < width else operand
                for operand, own in zip(signed, self.plan.operand_widths(product), strict=True)
            )
            yield Wire(name, width, f"$unsigned({y} * {w})")

    @staticmethod
    def _added(r: Registers, sums: list[str], terms: list[str], width: int) -> Iterator[Wire]:
        for number, name in enumerate(sums):
            yield Wire(name, width, " + ".join(r.latest(terms[2 * number : 2 * number + 2])))

    def packed_sums(self, level: int, r: Registers) -> Iterator[Wire]:
        for group in range(len(self.plan.groups)):
            for product in self.plan.form.products:
                sums, terms = (self.packed_sum(product, group, n) for n in (level, level - 1))
                yield from self._added(r, sums, terms, self.plan.product_width(product))

    def _bits_of(self, pick: Pick) -> range:
        start, width = pick.field * self.plan.spacing, self.plan.product_width(pick.product)
        is_top = pick.field == len(pick.product.fields) - 1
        size = min(width if is_top else self.plan.spacing, self.plan.result_width)
        return range(start, min(start + size, width))

    def _combined(self, totals: Mapping[DspProduct, str], picks: Sequence[Pick]) -> str:
        """A field is one too small if the bit below it is set, as the fields there are negative.
        With a complement for each subtraction, that bit is all the carry that is needed."""
        width, fields, carries = self.plan.result_width, [], []
        for pick in picks:
            total, bits = totals[pick.product], self._bits_of(pick)
            sign, field = f"{total}[{bits[-1]}]", f"{total}[{bits[-1]}:{bits[0]}]"
            copies = [f"{{{width - len(bits)}{{{sign}}}}}"] * (width > len(bits))
            fields.append("~" * (pick.sign < 0) + concat([*copies, field]))
            if pick.field:
                carries.append("!" * (pick.sign < 0) + f"{total}[{bits[0] - 1}]")
            elif pick.sign < 0:
                carries.append("1'b1")
        return " + ".join([*fields, *(zero_extended(carry, 1, width) for carry in carries)])

    def _totals(self, r: Registers, group: int) -> dict[DspProduct, str]:
        return {p: r[self.packed_sum(p, group)[0]] for p in self.plan.form.products}

    def unpacked(self, r: Registers) -> Iterator[Wire]:
        for result, picks in self.plan.results.items():
            for group, name in enumerate(self.unpacked_sum(result)):
                value = self._combined(self._totals(r, group), picks or ())
                yield Wire(name, self.plan.result_width, value)

    def partly_read(self, r: Registers) -> list[str]:
        """The packed sums that have bits in no result."""
        unread = {p: set(range(self.plan.product_width(p))) for p in self.plan.form.products}
        for pick in (pick for picks in self.plan.results.values() for pick in picks or ()):
            unread[pick.product] -= set(self._bits_of(pick))
        groups = (self._totals(r, group) for group in range(len(self.plan.groups)))
        return [name for totals in groups for product, name in totals.items() if unread[product]]

    def unpacked_sums(self, level: int, r: Registers) -> Iterator[Wire]:
        for result in self.plan.results:
            sums, terms = (self.unpacked_sum(result, n) for n in (level, level - 1))
            yield from self._added(r, sums, terms, self.plan.result_width)

    def steps(self, r: Registers) -> Iterator[DspStep]:
        makers: dict[str, Callable[[Registers], Iterator[Wire]]] = {
            "operands": lambda _: self.operands(),
            "dsp": self.products,
            **{
                f"packed_sum{n + 1}": partial(self.packed_sums, n + 1)
                for n in range(self.plan.packed_levels)
            },
            "unpack": self.unpacked,
            **{
                f"sum{n + 1}": partial(self.unpacked_sums, n + 1)
                for n in range(self.plan.unpacked_levels)
            },
        }
        for name, make in makers.items():
            wires, unread = list(make(r)), self.partly_read(r) if name == "unpack" else []
            r = r.cross(r.pipeline.at(f"multiply.{name}"), {w.name: w.width for w in wires})
            yield DspStep(name, wires, r, unread)
