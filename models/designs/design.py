"""What every design offers: ports, a pipeline and a reference to check its RTL against."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple, TypeAlias

import numpy as np

from varpoint.models.designs.pipeline import Pipeline
from varpoint.models.designs.protocol import Protocol
from varpoint.models.designs.streams import CLOCK, ENABLE, READY, RESET, VALID_OUT, Port, Stream
from varpoint.models.formats.base import NumberFormat
from varpoint.models.formats.integers import Bools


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

    def __getstate__(self) -> dict[str, object]:
        """Its fields without what it has cached, so that equal designs pickle alike."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    @abstractmethod
    def summary(self) -> str:
        """What the design does, in one line."""

    @property
    @abstractmethod
    def ports(self) -> tuple[Port, ...]:
        """Those of the top module, each with a `name`, a `direction` and its `bits`."""

    @abstractmethod
    def reference(self) -> Reference: ...

    @property
    def protocol(self) -> Protocol | None:
        """None for a design with no clock."""
        return None

    @property
    def clocked(self) -> bool:
        return self.protocol is not None

    @property
    def has_clock(self) -> bool:
        """A core has, and so has an operator with registers, though it follows no protocol."""
        return any(port.name == CLOCK for port in self.ports)

    @property
    def pipeline(self) -> Pipeline:
        return Pipeline()

    @property
    def latency(self) -> int:
        """The clocks from an input to its result."""
        return self.pipeline.latency

    @property
    def clocks_per_vector(self) -> int:
        return self.protocol.beats_per_vector * self.protocol.turns if self.protocol else 1

    @property
    def formats(self) -> dict[str, NumberFormat]:
        """The format of each number that a datasheet lists."""
        return {port.name: port.format for port in self.ports if port.format}

    @property
    def rounding_rules(self) -> list[str]:
        """How it rounds and overflows, in sentences for a datasheet."""
        return []

    @property
    def inputs(self) -> tuple[Port, ...]:
        """The inputs that a stream holds: all but the clock."""
        return tuple(p for p in self.ports if p.direction == "input" and p.name != CLOCK)

    @property
    def outputs(self) -> tuple[Port, ...]:
        return tuple(port for port in self.ports if port.direction == "output")

    @property
    def results(self) -> tuple[Port, ...]:
        return tuple(port for port in self.outputs if port.name not in (VALID_OUT, READY))

    def port(self, name: str) -> Port:
        return next(port for port in self.ports if port.name == name)

    def idle(self, clocks: int) -> Stream:
        """A stream of zeros, out of reset and with the clock enabled."""
        return {
            port.name: np.full((clocks, port.lanes), port.name in (RESET, ENABLE), dtype=np.int64)
            for port in self.inputs
        }
