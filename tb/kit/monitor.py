"""Watches the ports of one instance, whatever drives them, and holds them to the model."""

from types import TracebackType
from typing import Any, Self

import cocotb
import numpy as np
from cocotb.simtime import get_sim_time
from cocotb.triggers import ReadOnly, RisingEdge

from varpoint.models.designs.design import Design
from varpoint.models.designs.streams import (
    RESET,
    UNKNOWN,
    VALID_OUT,
    Stream,
    advances,
    as_column,
    clocks_in,
    is_high,
    join,
    select,
)
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Ints
from varpoint.tb.check import scoreboard
from varpoint.tb.check.coverage import NoCoverage
from varpoint.tb.kit.driver import checked_names
from varpoint.tb.kit.pins import Names, Sampler, pins_of

CLOCKS_AT_ONCE = 256


class Monitor:
    """Within a `with` block, it samples every port of `instance` just before each rising edge of
    `clock`, which must be the signal that your bench drives. With no clock, it samples after each
    change of an input. A core is watched from its first reset on. `names` is as for `Driver`."""

    def __init__(
        self, design: Design, instance: Any, clock: Any = None, names: Names | None = None
    ) -> None:
        if None in (checked_names(design, clock, names) or {}).values():
            raise InputError(f"a monitor must see every port of {design.name}; watch its instance")
        self._design, self._clock, self._path = design, clock, instance._path
        self._inputs = pins_of(instance, design.inputs, names)
        self._sampler = Sampler(self._inputs + pins_of(instance, design.outputs, names))
        self._pieces = [self._sampler.drain()[0]]
        self._waiting, self._awaits_reset = 0, design.clocked
        self._sampled_at: float | None = None

    def __enter__(self) -> Self:
        changes = [pin.signal.value_change for pin in self._inputs]
        triggers = changes if self._clock is None else [RisingEdge(self._clock)]
        self._tasks = [cocotb.start_soon(self._watch(trigger)) for trigger in triggers]
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        for task in self._tasks:
            task.cancel()
        if kind is None:
            self._finish()

    async def _watch(self, trigger: Any) -> None:
        while True:
            await trigger
            if self._clock is None:
                await ReadOnly()
                # Several inputs may have changed at once.
                if self._sampled_at == (now := get_sim_time()):
                    continue
                self._sampled_at = now
            self._sampler.sample()
            self._waiting += 1
            if self._waiting == CLOCKS_AT_ONCE:
                self._catch_up()

    def _catch_up(self) -> None:
        (seen, unknown), self._waiting = self._sampler.drain(), 0
        if self._awaits_reset:
            has_begun = np.cumsum(~is_high(seen, RESET) & ~is_high(unknown, RESET)) > 0
            seen, unknown = select(seen, has_begun), select(unknown, has_begun)
            self._awaits_reset = not has_begun.any()
        if clocks_in(seen):
            self._pieces.append(seen)
            self._take(seen, unknown)

    def _take(self, seen: Stream, unknown: Stream) -> None:
        """A monitor only keeps them."""

    def _finish(self) -> None:
        self._catch_up()

    @property
    def values(self) -> Stream:
        """Each port's raw values so far, clocks x lanes. A bit that is X or Z reads as zero."""
        self._catch_up()
        return join(self._pieces)

    @property
    def results(self) -> Ints:
        """A core's raw results so far, vectors x users x parts."""
        if not (protocol := self._design.protocol):
            raise InputError(f"{self._design.name} is no matrix-vector design; read `values`")
        # Until the first reset has taken effect, the outputs mean nothing.
        seen = select(self.values, slice(1, None))
        return protocol.read(seen, "s{}_o")[is_high(seen, VALID_OUT) & advances(seen)]


class Scoreboard(Monitor):
    """A `Monitor` that fails the test if an output differs from the model in its value or its
    clock, or is X or Z. It also fails if fewer than `at_least` results were checked by the end of
    the `with` block. An operator's result is not checked while an input is X or Z."""

    def __init__(
        self,
        design: Design,
        instance: Any,
        clock: Any = None,
        names: Names | None = None,
        at_least: int = 1,
    ) -> None:
        super().__init__(design, instance, clock, names)
        self._board, self._at_least = scoreboard.Scoreboard(design, NoCoverage()), max(at_least, 1)

    def _take(self, seen: Stream, unknown: Stream) -> None:
        inputs = {port.name: seen[port.name] for port in self._design.inputs}
        is_unknown = np.hstack([unknown[name] for name in inputs]).any(axis=1)
        self._board.check(self._path, inputs | {UNKNOWN: as_column(is_unknown)}, seen, unknown)
        if mismatch := self._board.tally.first_mismatch:
            raise AssertionError(f"{self._design.name} differs from its model at {mismatch}")

    def _finish(self) -> None:
        if (checked := self.checked) < self._at_least:
            cause = f"; {RESET} was never low in the with block" * self._awaits_reset
            raise AssertionError(
                f"{self._path}: {checked} results were checked, not {self._at_least}{cause}"
            )

    @property
    def checked(self) -> int:
        """How many results have matched the model so far."""
        self._catch_up()
        return self._board.tally.checked
