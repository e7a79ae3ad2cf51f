"""The combinational designs: converters, the VP multiplier and the float unit."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from varpoint.models.arith.entries import MAX_ANTENNAS, block_suffixes
from varpoint.models.designs.design import Design, Reference, Results
from varpoint.models.designs.streams import UNKNOWN, Port, Stream, clocks_in, number_port
from varpoint.models.errors import InputError
from varpoint.models.formats import FXP, VP
from varpoint.models.formats.base import NumberFormat
from varpoint.models.formats.convert import fxp2vp, fxp2vp_rule, vp2fxp, vp_multiply
from varpoint.models.formats.floats import FLOAT_RULE, FLP
from varpoint.models.formats.integers import Ints, checked_ints, whole_number
from varpoint.models.formats.variable import as_vp


def vp_ports(
    prefix: str, direction: Literal["input", "output"], vp: VP, lanes: int = 1
) -> tuple[Port, ...]:
    """A significand port, and an index port if the list has more than one entry."""
    suffix = direction[0]
    meaning = f"significand of {vp}"
    significand = Port(f"{prefix}m_{suffix}", direction, vp.width, meaning, lanes, signed=True)
    index = Port(
        f"{prefix}idx_{suffix}", direction, vp.index_bits, "exponent index", carries="index"
    )
    return (significand, index) if vp.index_bits else (significand,)


def read_vp(stream: Stream, prefix: str) -> tuple[Ints, Ints]:
    significand = stream[f"{prefix}m_i"]
    return significand, stream.get(f"{prefix}idx_i", np.zeros_like(significand))


@dataclass(frozen=True, kw_only=True)
class Operator(Design):
    """A design with no clock: each input calls for a result at once."""

    @abstractmethod
    def compute(self, stream: Stream) -> Stream: ...

    def checked(self, inputs: Mapping[str, ArrayLike]) -> Stream:
        """Raw values by port name, as a stream."""
        if set(inputs) != (names := {port.name for port in self.inputs}):
            raise InputError(f"{self.name} takes {sorted(names)}, not {sorted(inputs)}")
        stream = {}
        for port in self.inputs:
            values = checked_ints(inputs[port.name], *port.raw_range, port.name)
            if values.size % port.lanes:
                raise InputError(f"{port.name} takes {port.lanes} lanes along its last axis")
            stream[port.name] = values.reshape(-1, port.lanes)
        if len({len(values) for values in stream.values()}) > 1:
            raise InputError(f"the inputs of {self.name} must have one length")
        return stream

    def evaluate(self, inputs: Mapping[str, ArrayLike]) -> Stream:
        """Each output port's raw values, samples x lanes, for the input ports' raw values."""
        results = self.compute(self.checked(inputs))
        return {port.name: results[port.name] for port in self.outputs}

    def reference(self) -> Reference:
        def results(stream: Stream) -> Results:
            is_unknown = stream.get(UNKNOWN, np.zeros((clocks_in(stream), 1)))
            return Results(is_unknown[:, 0] == 0, self.compute(stream))

        return results


@dataclass(frozen=True, kw_only=True)
class Fxp2Vp(Operator):
    input: FXP
    output: VP
    rounding: Literal["floor", "nearest"] = "floor"
    shared_exponent: bool = False
    block: int | None = None

    def __post_init__(self) -> None:
        self.output.require_descending("output")
        if self.block is not None:
            whole_number(self.block, "block", 1, MAX_ANTENNAS)

    @property
    def entries(self) -> tuple[tuple[str, ...], ...]:
        return block_suffixes(("_re", "_im") if self.shared_exponent else ("",), self.block or 1)

    @property
    def lanes(self) -> int:
        return sum(map(len, self.entries))

    @property
    def summary(self) -> str:
        return f"FXP2VP converter from {self.input} to {self.output}"

    @property
    def formats(self) -> dict[str, NumberFormat]:
        return {"Input": self.input, "Output": self.output}

    @property
    def rounding_rules(self) -> list[str]:
        return [fxp2vp_rule(self.rounding, self.shared_exponent, len(self.entries))]

    @property
    def ports(self) -> tuple[Port, ...]:
        meaning = "imaginary part above real part" if self.shared_exponent else "value"
        value = number_port("x_i", "input", self.input, meaning, self.lanes)
        return (value, *vp_ports("", "output", self.output, self.lanes))

    def compute(self, stream: Stream) -> Stream:
        significand, index = fxp2vp(
            stream["x_i"], self.input, self.output, rounding=self.rounding, shared=self.lanes > 1
        )
        return {"m_o": significand, "idx_o": index[:, :1]}


@dataclass(frozen=True, kw_only=True)
class Vp2Fxp(Operator):
    input: VP
    output: FXP

    @property
    def summary(self) -> str:
        return f"VP2FXP converter from {self.input} to {self.output}"

    @property
    def formats(self) -> dict[str, NumberFormat]:
        return {"Input": self.input, "Output": self.output}

    @property
    def rounding_rules(self) -> list[str]:
        return [
            "Fraction bits that do not fit are dropped, toward minus infinity.",
            "A value out of range saturates.",
        ]

    @property
    def ports(self) -> tuple[Port, ...]:
        value = number_port("x_o", "output", self.output, "value")
        return (*vp_ports("", "input", self.input), value)

    def compute(self, stream: Stream) -> Stream:
        return {"x_o": vp2fxp(*read_vp(stream, ""), self.input, self.output)}


@dataclass(frozen=True, kw_only=True)
class Multiplier(Operator):
    """An operand in fixed point is taken as VP with a list of one entry."""

    a: VP = field(metadata={"also": FXP})
    b: VP = field(metadata={"also": FXP})

    def __post_init__(self) -> None:
        given = {key: getattr(self, key) for key in "ab"}
        for key, operand in given.items():
            object.__setattr__(self, key, as_vp(operand))
        self.a.times(self.b, list(given.values()))  # refuses a product that is too wide

    @property
    def product(self) -> VP:
        return self.a.times(self.b)

    @property
    def summary(self) -> str:
        return f"VP multiplier of {self.a} by {self.b}"

    @property
    def formats(self) -> dict[str, NumberFormat]:
        return {"a": self.a, "b": self.b, "Product": self.product}

    @property
    def rounding_rules(self) -> list[str]:
        return ["The product is exact."]

    @property
    def ports(self) -> tuple[Port, ...]:
        operands = (*vp_ports("a_", "input", self.a), *vp_ports("b_", "input", self.b))
        return (*operands, *vp_ports("", "output", self.product))

    def compute(self, stream: Stream) -> Stream:
        m, i = vp_multiply(read_vp(stream, "a_"), read_vp(stream, "b_"), self.a, self.b)
        return {"m_o": m, "idx_o": i}


@dataclass(frozen=True, kw_only=True)
class FloatFields:
    """The design-file keys of a custom float."""

    exponent_bits: int
    mantissa_bits: int
    bias: int

    @property
    def flp(self) -> FLP:
        number = FLP(self.exponent_bits, self.mantissa_bits, 0)
        # The hardware adds exponents in few bits, so its bias must be one of their codes.
        bias = whole_number(self.bias, "bias", 0, (1 << number.exponent_bits) - 1)
        return replace(number, bias=bias)


@dataclass(frozen=True, kw_only=True)
class FloatUnit(FloatFields, Operator):
    """The float array's adder and multiplier on their own, so that every input can be tried."""

    def __post_init__(self) -> None:
        _ = self.flp

    @property
    def summary(self) -> str:
        return f"Adder and multiplier for {self.flp}"

    @property
    def rounding_rules(self) -> list[str]:
        return [FLOAT_RULE]

    @property
    def ports(self) -> tuple[Port, ...]:
        return (
            number_port("a_i", "input", self.flp, "operand"),
            number_port("b_i", "input", self.flp, "operand"),
            number_port("sum_o", "output", self.flp, "a + b"),
            number_port("product_o", "output", self.flp, "a * b"),
        )

    def compute(self, stream: Stream) -> Stream:
        a, b = self.flp.decode(stream["a_i"]), self.flp.decode(stream["b_i"])
        return {"sum_o": self.flp.encode(a + b), "product_o": self.flp.encode(a * b)}
