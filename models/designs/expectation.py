"""The outputs that each clock must show: the reference, delayed, less what resets drop."""

import numpy as np

from varpoint.models.designs.design import Design
from varpoint.models.designs.streams import (
    READY,
    RESET,
    VALID_OUT,
    Stream,
    advances,
    as_column,
    clocks_in,
    is_high,
    join,
    select,
)

# Beside the outputs: the clock of the beat that called for each result.
CALLED_AT = "called_at"


class Expectation:
    """Takes the input stream piece by piece."""

    def __init__(self, design: Design) -> None:
        self.design, self.reference, self.clock = design, design.reference(), 0
        self.readiness = design.protocol.readiness() if design.protocol else None
        lanes = {VALID_OUT: 1, CALLED_AT: 1} | {port.name: port.lanes for port in design.results}
        self.in_flight = {
            name: np.zeros((design.latency, n), np.int64) for name, n in lanes.items()
        }

    def __call__(self, stream: Stream) -> Stream:
        due, values = self.reference(stream)
        clocks = self.clock + np.arange(clocks_in(stream))
        called = values | {VALID_OUT: as_column(due), CALLED_AT: as_column(clocks)}
        self.clock += len(clocks)
        if not (self.readiness and (protocol := self.design.protocol)):
            return called
        counts, running = advances(stream), is_high(stream, RESET)
        line = join([self.in_flight, select(called, counts)])
        for reset in np.flatnonzero(~running[counts]):
            line[VALID_OUT][reset + 1 : reset + 1 + self.design.latency] = 0
        self.in_flight = select(line, slice(int(counts.sum()), None))
        shown = select(line, np.cumsum(counts) - counts)
        if protocol.is_async:
            shown[VALID_OUT] &= as_column(running)
        return shown | {READY: as_column(self.readiness(stream))}
