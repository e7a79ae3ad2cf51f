"""The fully unrolled matrix-vector multiplier."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

from varpoint.models.arith.carry_save import rows_by_level
from varpoint.models.arith.entries import MAX_BLOCK
from varpoint.models.arith.scaling import Scaler
from varpoint.models.designs.bank_protocol import BankProtocol
from varpoint.models.designs.datapath import MAX_INPUT_WIDTH, Datapath
from varpoint.models.designs.pipeline import Register, Step
from varpoint.models.designs.protocol import Protocol
from varpoint.models.designs.row_protocol import RowProtocol
from varpoint.models.designs.steps import (
    INPUT,
    adder_steps,
    compressor_steps,
    ending_in_product,
    every,
)
from varpoint.models.designs.streams import BAD_MATRIX, SATURATED, TAG_OUT, Port
from varpoint.models.errors import InputError
from varpoint.models.formats import FXP
from varpoint.models.formats.base import NumberFormat
from varpoint.models.formats.integers import Bools, Ints, index_width, whole_number

MAX_MATRICES = 4096
USUAL_ADDER_LEVELS, MAX_ADDER_LEVELS = 2, 12


@dataclass(frozen=True, kw_only=True)
class Mvm(Datapath):
    adder_levels: int = USUAL_ADDER_LEVELS
    block: int | None = None
    muting: Literal["hold", "zero"] | None = None
    # These fit the core into a receiver.
    matrices: int | None = None
    fold: int | None = None
    row_gain: FXP | None = None
    output: FXP | None = None
    tag_bits: int | None = None
    clock_enable: bool | None = None
    async_reset: bool | None = None

    def check(self) -> None:
        self._check_block()
        self._check_receiver()
        super().check()
        self.scaler.check()
        whole_number(self.adder_levels, "adder_levels", 1, MAX_ADDER_LEVELS)
        if self.cuts is not None:
            # It only places the registers of a design that lists none.
            object.__setattr__(self, "adder_levels", USUAL_ADDER_LEVELS)

    def _check_block(self) -> None:
        if self.muting and not self.cspade:
            raise InputError(f"muting = '{self.muting}': applies to designs with cspade = true")
        if self.block is None or whole_number(self.block, "block", 1, MAX_BLOCK) == 1:
            return
        if self.antennas % self.block:
            raise InputError(f"block = {self.block}: must divide antennas = {self.antennas}")
        if self.muting == "hold":
            raise InputError(
                "muting = 'hold': the antennas of a block are muted one by one, but share their "
                "registers; leave this key out, or set it to 'zero'"
            )

    def _check_receiver(self) -> None:
        limits = {"matrices": MAX_MATRICES, "fold": self.users, "tag_bits": MAX_INPUT_WIDTH}
        for key, limit in limits.items():
            if (value := getattr(self, key)) is not None:
                if key == "fold" and value > 0 and self.users % value:
                    raise InputError(f"fold = {value}: must divide users = {self.users}")
                whole_number(value, key, 0 if key == "tag_bits" else 1, limit)
        if self.muting == "hold" and self.has_bank:
            raise InputError(
                "muting = 'hold': with matrices or fold, a multiplier's weight changes every "
                "clock, so it cannot hold still; leave this key out, or set it to 'zero'"
            )

    @cached_property
    def protocol(self) -> Protocol:
        return (BankProtocol if self.matrices else RowProtocol)(
            self.antennas,
            self.users,
            self.suffixes,
            self.y,
            self.w,
            turns=self.turns,
            matrices=self.matrices or 1,
            gain_format=self.row_gain,
            tag_bits=self.tag_bits or 0,
            has_enable=bool(self.clock_enable),
            is_async=bool(self.async_reset),
        )

    @property
    def turns(self) -> int:
        return self.fold or 1

    @property
    def dotps(self) -> int:
        """User u takes turn u mod `turns` of DOTP u div `turns`."""
        return self.users // self.turns

    @property
    def has_bank(self) -> bool:
        """Each DOTP reads its row from a memory."""
        return bool(self.matrices) or self.turns > 1

    @property
    def bank_depth(self) -> int:
        return (self.matrices or 1) * self.turns

    @property
    def address_width(self) -> int:
        return max(index_width(self.bank_depth), 1)

    @property
    def summed(self) -> int:
        """The stage in which a DOTP gives its sum."""
        return self.pipeline.due("sum" if self._tree_steps else "product")

    @property
    def latency(self) -> int:
        """To the result of the last turn."""
        return self.pipeline.latency + self.turns - 1

    @cached_property
    def scaler(self) -> Scaler:
        return Scaler(self.kept_sum_format, self.row_gain, self.output)

    @property
    def scales(self) -> bool:
        return bool(self.row_gain or self.output)

    @property
    def output_format(self) -> FXP:
        return self.scaler.result

    def finish(self, sums: Ints, row_gains: Ints | None) -> tuple[Ints, Bools]:
        return self.scaler(sums, None if row_gains is None else row_gains[:, None])

    @property
    def note_ports(self) -> tuple[Port, ...]:
        notes = {
            Port(SATURATED, "output", 1, "the user's result saturated", self.users): self.output,
            Port(BAD_MATRIX, "output", 1, "the vector named no stored matrix"): self.matrices,
            Port(TAG_OUT, "output", self.tag_bits or 0, "the vector's tag"): self.tag_bits,
        }
        return tuple(port for port, key in notes.items() if key)

    @property
    def formats(self) -> dict[str, NumberFormat]:
        formats = super().formats
        result = formats.pop("Result")
        if self.scales and self.kept_sum_format != self.sum_format:
            formats["Rounded sum"] = self.kept_sum_format
        if self.row_gain:
            formats |= {"Gain": self.row_gain, "Sum times gain": self.scaler.exact}
        return formats | {"Result": result}

    @property
    def rounding_rules(self) -> list[str]:
        rules = super().rounding_rules
        if self.row_gain:
            rules.append("Each sum is then multiplied by its row's gain, and keeps every bit.")
        if self.output:
            rules.append(
                f"Last, each part is rounded to the nearest value of {self.output}, with ties "
                f"toward plus infinity. One that then lies outside the range saturates, and sets "
                f"its user's bit of `{SATURATED}`."
            )
        return rules

    @property
    def without_receiver_keys(self) -> Self:
        """With the same lanes, and so with the clock enable still."""
        keys = dict.fromkeys(("matrices", "fold", "row_gain", "output", "tag_bits", "async_reset"))
        return self.changed(muting="zero" if self.zeroes_muted else self.muting, **keys)

    def resized(self, antennas: int, users: int) -> Self:
        """The fold still divides the users, and the output still keeps a bit of a shorter sum."""
        fold = self.fold and math.gcd(self.fold, users)
        plain = self.changed(users=users, fold=fold, output=None)
        core = super(Mvm, plain).resized(antennas, users)
        if not self.output:
            return core
        exact = core.scaler.exact
        fraction = max(self.output.fraction, exact.fraction - exact.width + 1)
        output = FXP(self.output.width, fraction)
        return replace(core, cuts=None, output=output).cut_like(self)

    def at_most(self, blocks: int, users: int) -> Self:
        """A folded core stays folded."""
        turns = min(self.turns, users)
        users = min(self.dotps, users // turns) * turns
        return super(Mvm, self.changed(users=users, fold=self.fold and turns)).at_most(
            blocks, users
        )

    @property
    def block_size(self) -> int:
        return self.block or 1

    @property
    def zeroes_muted(self) -> bool:
        return self.cspade and (self.muting == "zero" or self.block_size > 1 or self.has_bank)

    @property
    def summary(self) -> str:
        numbers = "complex" if self.complex else "real"
        size = f"{self.antennas} x {self.users}"
        return f"{size} {numbers} matrix-vector multiplier, {self.operands_text}"

    @property
    def port_width(self) -> int:
        return max(self.y.width, self.w.width)

    @property
    def tree_latency(self) -> int:
        return len(self.pipeline.through("sum"))

    @property
    def can_leave_products_open(self) -> bool:
        shifts_last = self.real_product.index_bits and (self.shared_exponent or not self.complex)
        return not (self.rounds_products or shifts_last or self.packing)

    @property
    def fast_structures(self) -> list[Self]:
        """A tree of whole adders is slower than one in carry-save form, and no smaller."""
        return [structure for structure in self.structures if structure.carry_save]

    @property
    def tree_rows(self) -> int:
        return self.blocks * len(self.terms.words)

    @property
    def _tree_steps(self) -> list[Step]:
        if self.carry_save:
            levels = compressor_steps("sum", len(rows_by_level(self.tree_rows)))
            adder = adder_steps("sum", self.sum_format.width, "always")
            return [*every(self.adder_levels, levels), *adder]
        if not self.tree_levels:
            return []
        work = "one level of the adder tree"
        levels = [Step(f"sum.level{level}", work) for level in range(1, self.tree_levels)]
        return [*every(self.adder_levels, levels), Step("sum", "completes the sum", "always")]

    @property
    def _scaler_steps(self) -> Iterator[Step]:
        if self.row_gain:
            multiplier = self.scaler.multiplier
            yield Step("scale.rows", "forms the partial products of the sum and the gain")
            yield from compressor_steps("scale", multiplier.levels)
            last: Register = "usually" if self.output else "always"
            yield from adder_steps("scale", self.scaler.exact.width, last)
        if self.scaler.dropped > 0:
            yield Step("output.round", "rounds the result")
        if self.output:
            yield Step("output", "saturates the result", "always")

    @property
    def steps(self) -> list[Step]:
        tree = self._tree_steps
        # A muted multiplier holds still only behind a register of its own; a bank takes a clock.
        holds: Register = "always" if self.holds_muted or self.has_bank else "usually"
        return [
            INPUT,
            *self.converter_steps,
            Step("broadcast", "brings y, W and the load enable to each DOTP"),
            Step("operands", "brings y to the multipliers", holds),
            *ending_in_product(self.cm_steps, "usually" if tree else "always"),
            *tree,
            *self._scaler_steps,
        ]
