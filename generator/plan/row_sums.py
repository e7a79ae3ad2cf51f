"""The sums of a multiplier module: its products' rows, and the levels that reduce them to two."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from varpoint.generator.plan.partial_products import Logic, addends, multiples, row_logic
from varpoint.generator.plan.registers import Adder, Registers, adder
from varpoint.generator.plan.syntax import bit_range, concat
from varpoint.models.arith.carry_save import Dot, Level, Reduction, row_word
from varpoint.models.arith.cm_plan import CmPlan
from varpoint.models.arith.multiplier_plan import MultiplierPlan, Product, RowStyle


class Compression(NamedTuple):
    """One level of every sum, between the registers `before` and `held`."""

    levels: list[Level]
    before: Registers
    held: Registers


class LoopRows(NamedTuple):
    """One product of the signals y and w, as the body of a loop over all of them."""

    multiples: list[Logic]
    added: list[Logic]
    subtracted: list[Logic]
    addends: list[str]


@dataclass(frozen=True)
class Rows:
    """`plan` is that of one module of `cm`, and `r` has the cuts inside it."""

    cm: CmPlan
    plan: MultiplierPlan
    r: Registers

    def y_of(self, product: Product) -> str:
        suffix = product.y.suffix
        return "a_i" if not self.cm.is_fused else "y_sum" if suffix == "_sum" else f"y{suffix}_i"

    def w_of(self, product: Product) -> str:
        return f"w{product.w.suffix}_i" if self.cm.is_fused else "b_i"

    @cached_property
    def inputs(self) -> dict[str, int]:
        """Recoding widens a weight by one bit, unless it is clamped."""
        products, extra = self.plan.products, self.cm.style is RowStyle.RECODED
        y = {self.y_of(p): p.y.width for p in products if p.y.suffix != "_sum"}
        return y | {self.w_of(p): p.w.width + extra for p in products}

    def _cuts(self, step: str) -> tuple[str, ...]:
        return tuple(cut for cut in self.r.cuts if cut.partition(".")[2] == step)

    @cached_property
    def pre_added(self) -> Registers:
        return self.r.cross(self._cuts("pre_add"), self.inputs | {"y_sum": self.cm.y.width + 1})

    def logic(self, product: Product, as_dots: bool = False) -> Iterator[Logic]:
        """A factor's multiples come with its first product."""
        y, w = self.pre_added.latest((self.y_of(product), self.w_of(product)))
        earlier = self.plan.products[: self.plan.products.index(product)]
        if all(other.multiplied != product.multiplied for other in earlier):
            yield from multiples(product, y, w)
        yield from row_logic(product, y, w, as_dots)

    @property
    def in_loop(self) -> LoopRows:
        first = self.plan.products[0]
        added = replace(first, y=first.y._replace(suffix=""), w=first.w._replace(suffix=""))
        plus, minus = (list(row_logic(p, "y", "w")) for p in (added, replace(added, negated=True)))
        return LoopRows(list(multiples(added, "y", "w")), plus, minus, self.addends(added))

    def addends(self, product: Product) -> list[str]:
        return addends(product, self.plan.width)

    @cached_property
    def reduction(self) -> Reduction:
        return self.cm.reduction(self.plan)

    @cached_property
    def _row_widths(self) -> dict[str, int]:
        widths = {}
        for product in self.plan.products:
            for row in product.rows:
                widths[row_word(product, row)] = row.width
                widths |= {row_word(product, row, "carry"): 1} if row.has_carry else {}
        return widths

    @cached_property
    def _levels(self) -> list[Level]:
        return list(itertools.chain.from_iterable(self.reduction.levels))

    @cached_property
    def _widths(self) -> dict[str, int]:
        return self._row_widths | {
            word: n for each in self._levels for word, n in each.words.items()
        }

    @cached_property
    def formed(self) -> Registers:
        """Those after the rows."""
        return self.r.cross(self._cuts("rows"), self._row_widths)

    @cached_property
    def compressions(self) -> list[Compression]:
        """A CM's RMs all take as many steps, so a smaller one only passes its words on at last."""
        found, r, live = [], self.formed, self._row_widths
        for n in range(self.cm.levels):
            levels = self.reduction.levels[n] if n < len(self.reduction.levels) else []
            live = {word: width for each in levels for word, width in each.words.items()} or live
            found.append(Compression(levels, r, r := r.cross(self._cuts(f"compress{n + 1}"), live)))
        return found

    @property
    def reduced(self) -> Registers:
        return self.compressions[-1].held if self.compressions else self.formed

    @cached_property
    def unused(self) -> list[Dot]:
        """The bits of the rows that lie above the sum's top column."""
        used = {d for rows in self.reduction.results.values() for d in (*rows.first, *rows.second)}
        for level in self._levels:
            used.update(level.rest, *level.inputs)
        dots = (Dot(word, bit) for word, width in self._row_widths.items() for bit in range(width))
        return [dot for dot in dots if dot not in used]

    def gathered(self, dots: Sequence[Dot], r: Registers) -> str:
        """The word of these bits, lowest first, with neighbours joined into ranges."""

        def run_of(placed: tuple[int, Dot]) -> tuple[str, int]:
            place, dot = placed
            return dot.word, dot.bit - place if dot.word else 0

        pieces = []
        for (word, _), members in itertools.groupby(enumerate(dots), run_of):
            run = [dot.bit for _, dot in members]
            pieces.append(
                bit_range(r[word], self._widths[word], run[-1], run[0])
                if word
                else f"{len(run)}'b{''.join(map(str, reversed(run)))}"
            )
        return concat(reversed(pieces))

    def last_adder(self, total: str) -> Adder:
        part, block = total.removeprefix("sum"), "".join(self.r.cuts[:1]).partition(".")[0]
        signals = (f"{total if self.cm.is_fused else 'p'}_o", f"first{part}", f"second{part}")
        return adder(self.r, block, signals, self.plan.width, self.reduction.results[total].middle)
