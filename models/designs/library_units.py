"""Models of the modules that only the SystemVerilog library has, and of its optional registers."""

from dataclasses import dataclass, replace

import numpy as np

from varpoint.models.designs.design import Design, Reference, Results
from varpoint.models.designs.operators import Multiplier, Operator, read_vp
from varpoint.models.designs.streams import (
    CLOCK,
    Port,
    Stream,
    as_column,
    flag_port,
    is_high,
    join,
    number_port,
    select,
)
from varpoint.models.errors import InputError
from varpoint.models.formats import FXP, VP
from varpoint.models.formats.convert import vp2fxp, vp_multiply
from varpoint.models.formats.integers import Bools, index_width, sign_extend, whole_number
from varpoint.models.formats.variable import as_vp

ENABLED, FIRST, DUE = "en_i", "first_i", "due"
CLOCKING = (flag_port(CLOCK, "input", "clock"), flag_port(ENABLED, "input", "enable"))
MAX_REGISTERS, MAX_TERMS = 1024, 1 << 30


class _Registers:
    """A row of them, with no reset. It takes the clocks piece by piece."""

    def __init__(self, count: int, ports: tuple[Port, ...]) -> None:
        lanes = {DUE: 1} | {port.name: port.lanes for port in ports}
        self.held = {name: np.zeros((count, n), np.int64) for name, n in lanes.items()}

    def __call__(self, taken: Results, is_enabled: Bools) -> Results:
        """`taken` has a row for each enabled clock, and the results have one for every clock."""
        line = join([self.held, taken.values | {DUE: as_column(taken.due)}])
        self.held = select(line, slice(len(taken.due), None))
        shown = select(line, np.cumsum(is_enabled) - is_enabled)
        return Results(shown.pop(DUE)[:, 0] == 1, shown)


@dataclass(frozen=True, kw_only=True)
class ComplexMultiplier(Multiplier):
    """The model of `vp_complex_multiplier`, for operands in the formats `a` and `b`."""

    name: str = "complex_multiplier"

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.product

    @property
    def product(self) -> VP:
        real = self.a.times(self.b)
        return VP(real.width + 1, real.exponents)

    @property
    def summary(self) -> str:
        return f"Complex VP multiplier of {self.a} by {self.b}"

    @property
    def ports(self) -> tuple[Port, ...]:
        return tuple(replace(port, lanes=2) if port.signed else port for port in super().ports)

    def compute(self, stream: Stream) -> Stream:
        (a, a_index), (b, b_index) = read_vp(stream, "a_"), read_vp(stream, "b_")
        straight, index = vp_multiply((a, a_index), (b, b_index), self.a, self.b)
        crossed = a * b[:, ::-1]
        parts = [straight[:, 0] - straight[:, 1], crossed.sum(axis=1)]
        return {"m_o": np.stack(parts, axis=1), "idx_o": index[:, :1]}


@dataclass(frozen=True, kw_only=True)
class Registered(Design):
    """An operator with registers at its outputs."""

    operator: Operator
    registers: int

    @property
    def summary(self) -> str:
        return f"{self.operator.summary}, with {self.registers} registers"

    @property
    def ports(self) -> tuple[Port, ...]:
        return (*CLOCKING, *self.operator.ports)

    @property
    def latency(self) -> int:
        return self.registers

    def reference(self) -> Reference:
        at_once, registers = self.operator.reference(), _Registers(self.registers, self.outputs)

        def results(stream: Stream) -> Results:
            is_enabled = is_high(stream, ENABLED)
            return registers(at_once(select(stream, is_enabled)), is_enabled)

        return results


def with_registers(design: Design, registers: int) -> Design:
    """The model of a converter or a multiplier of the library, with that `Registers` parameter."""
    if not isinstance(design, Operator):
        raise InputError(f"{design.name} is no converter or multiplier, so it takes no registers")
    if not whole_number(registers, "registers", 0, MAX_REGISTERS):
        return design
    return Registered(name=design.name, operator=design, registers=registers)


@dataclass(frozen=True, kw_only=True)
class Mac(Design):
    """The model of `vp_mac`. It adds up to `terms` products of `a` and `b` in the format `sum`."""

    name: str = "mac"
    a: VP | FXP
    b: VP | FXP
    terms: int
    sum: FXP
    registers: int = 0

    def __post_init__(self) -> None:
        whole_number(self.registers, "registers", 0, MAX_REGISTERS)
        growth = index_width(whole_number(self.terms, "terms", 1, MAX_TERMS))
        if self.sum.width < (needed := self.term.width + growth):
            raise InputError(f"sum = {self.sum}: {self.terms} products need {needed} bits")

    @property
    def multiplier(self) -> Multiplier:
        return Multiplier(name=self.name, a=as_vp(self.a), b=as_vp(self.b))

    @property
    def term(self) -> FXP:
        """The format of a product as it is added."""
        product = self.multiplier.product
        if (width := product.width - min(product.exponents) + self.sum.fraction) < 1:
            raise InputError(f"sum = {self.sum}: its fraction length leaves no bit of a product")
        return FXP(width, self.sum.fraction)

    @property
    def summary(self) -> str:
        return f"Sum of {self.terms} products of {self.a} and {self.b}, in {self.sum}"

    @property
    def ports(self) -> tuple[Port, ...]:
        first = flag_port(FIRST, "input", "this term starts a sum")
        total = number_port("sum_o", "output", self.sum, "sum")
        return (*CLOCKING, first, *self.multiplier.inputs, total)

    @property
    def latency(self) -> int:
        return 1 + self.registers

    def reference(self) -> Reference:
        multiplier, registers = self.multiplier, _Registers(self.latency, self.outputs)
        total, has_started = 0, False

        def results(stream: Stream) -> Results:
            nonlocal total, has_started
            taken = select(stream, is_enabled := is_high(stream, ENABLED))
            product = multiplier.compute(taken)
            terms = vp2fxp(product["m_o"], product["idx_o"], multiplier.product, self.term)[:, 0]
            running, is_first = total + np.cumsum(terms), is_high(taken, FIRST)
            # Each sum is the running total, less what that was before the sum's first term.
            starts = np.cumsum(is_first)
            sums = running - np.append(0, (running - terms)[is_first])[starts]
            due = has_started | (starts > 0)
            if len(sums):
                total, has_started = int(sums[-1]), bool(due[-1])
            values = {"sum_o": as_column(sign_extend(sums, self.sum.width))}
            return registers(Results(due, values), is_enabled)

        return results
