"""What every design offers: ports, a latency and a reference to check its RTL against."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from varpoint.models.floats import FLP
from varpoint.models.formats import FXP
from varpoint.models.integers import Bools, Ints, signed_range

CLOCK = "clk_i"
RESET = "rst_ni"
VALID_IN = "valid_i"
VALID_OUT = "valid_o"

# Port name -> values, clocks x lanes.
Stream: TypeAlias = dict[str, Ints]


@dataclass(frozen=True)
class Port:
    """`lanes` fields of `width` bits each, with lane 0 in the low bits."""

    name: str
    direction: Literal["input", "output"]
    width: int
    description: str
    lanes: int = 1
    signed: bool = False
    format: FXP | FLP | None = None

    @property
    def bits(self) -> int:
        return self.width * self.lanes

    @property
    def raw_range(self) -> tuple[int, int]:
        return signed_range(self.width) if self.signed else (0, (1 << self.width) - 1)


def number_port(
    name: str,
    direction: Literal["input", "output"],
    number_format: FXP | FLP,
    meaning: str,
    lanes: int = 1,
) -> Port:
    signed = isinstance(number_format, FXP)
    description = f"{meaning}, {number_format}"
    return Port(name, direction, number_format.width, description, lanes, signed, number_format)


class Results(NamedTuple):
    """What each clock's inputs call for, `latency` clocks later. `values` count where `due`."""

    due: Bools
    values: Stream


# Takes the input stream piece by piece, and remembers what the hardware would.
Reference: TypeAlias = Callable[[Stream], Results]


@dataclass(frozen=True, kw_only=True)
class Design(ABC):
    """An immutable design. Its fields are the keys of its design file."""

    name: str
    clocked: ClassVar[bool] = False

    @property
    @abstractmethod
    def summary(self) -> str:
        """What the design does, in one line."""

    @property
    @abstractmethod
    def ports(self) -> tuple[Port, ...]: ...

    @abstractmethod
    def reference(self) -> Reference: ...

    @property
    def latency(self) -> int:
        return 0

    @property
    def inputs(self) -> tuple[Port, ...]:
        """The inputs that a stream holds: all but the clock."""
        return tuple(p for p in self.ports if p.direction == "input" and p.name != CLOCK)

    @property
    def outputs(self) -> tuple[Port, ...]:
        return tuple(port for port in self.ports if port.direction == "output")

    @property
    def results(self) -> tuple[Port, ...]:
        return tuple(port for port in self.outputs if port.name != VALID_OUT)

    def port(self, name: str) -> Port:
        return next(port for port in self.ports if port.name == name)

    def idle(self, clocks: int) -> Stream:
        """A stream of zeros, out of reset."""
        return {
            port.name: np.full((clocks, port.lanes), port.name == RESET, dtype=np.int64)
            for port in self.inputs
        }


def clocks_in(stream: Stream) -> int:
    return len(next(iter(stream.values())))


def join(streams: Sequence[Stream]) -> Stream:
    return {name: np.concatenate([stream[name] for stream in streams]) for name in streams[0]}


def select(stream: Stream, clocks: slice | Ints | Bools) -> Stream:
    return {name: values[clocks] for name, values in stream.items()}


def is_high(stream: Stream, name: str) -> Bools:
    return stream[name][:, 0].astype(bool)
