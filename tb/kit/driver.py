"""Drives a design's inputs, on whichever signals of a top module lead to them."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from cocotb.triggers import RisingEdge, Timer
from numpy.typing import ArrayLike

from varpoint.models.arith.entries import NO_MUTING, Thresholds
from varpoint.models.designs.design import Design
from varpoint.models.designs.library_units import ENABLED
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.streams import RESET
from varpoint.models.errors import InputError
from varpoint.models.formats.complex_values import raw_parts
from varpoint.tb.kit.pins import Names, Writer, pins_of
from varpoint.tb.kit.words import known, rows_for

RESET_CLOCKS = 2


def checked_names(design: Design, clock: Any, names: Names | None) -> Names | None:
    if design.has_clock and clock is None:
        raise InputError(f"{design.name} has a clock, so give the signal that drives it")
    for name in names or ():
        known(name, (port.name for port in design.ports), f"{design.name} has no port")
    return names


class Driver:
    """Drives the signals of `dut` that have the names of the design's inputs. `names` gives a port
    another signal, as in {"valid_i": "in_valid"}; or None, if your top drives that port itself.
    You start the `clock`. An operator with no registers needs none."""

    def __init__(self, design: Design, dut: Any, clock: Any = None, names: Names | None = None):
        self._design, self._clock = design, clock
        self._pins = pins_of(dut, design.inputs, checked_names(design, clock, names))

    async def send(self, inputs: Mapping[str, ArrayLike]) -> None:
        """Raw values by port name, with one row for each clock. The inputs that are left out are
        zero, but for the reset and the enable, which are high. The last row stays on the ports."""
        ports, what = {p.name: p for p in self._design.inputs}, f"{self._design.name} has no input"
        given = {name: rows_for(ports[known(name, ports, what)], inputs[name]) for name in inputs}
        if len(lengths := {len(rows) for rows in given.values()}) != 1:
            raise InputError(f"the inputs of {self._design.name} must have one length")
        stream = self._design.idle(clocks := lengths.pop())
        stream |= {ENABLED: np.ones((clocks, 1), np.int64)} | given
        writer = Writer(self._pins)
        for beat in writer.beats(stream) if clocks else ():
            writer.drive(beat)
            await (Timer(1, "ns") if self._clock is None else RisingEdge(self._clock))

    async def idle(self, clocks: int) -> None:
        """So many clocks with no beat."""
        await self.send(self._design.idle(clocks))

    async def reset(self) -> None:
        """Resets a core."""
        await self.send({RESET: [0] * RESET_CLOCKS + [1]})

    async def multiply(
        self,
        w: ArrayLike,
        y: ArrayLike,
        thresholds: Thresholds = NO_MUTING,
        row_gains: ArrayLike | None = None,
    ) -> None:
        """Loads each W into a core, sends its vectors at the full rate, and waits for the last
        result. It takes what `predict` takes."""
        if not self._design.clocked:
            raise InputError(f"{self._design.name} is no matrix-vector design; call send")
        core, w, y = cast(MatrixDesign, self._design), raw_parts(w), raw_parts(y)
        w_drops, y_drops = core.as_drops(w, y, thresholds)
        gains = core.gains_by_drop(row_gains, w.shape[:-2])
        w_drops, y_drops = core.w_format.check(w_drops), core.y_format.check(y_drops)
        await self.send(core.schedule(w_drops, y_drops, thresholds, gains))
        await self.idle(core.latency + 1)
