"""The CMAC arrays' protocol: one column of W and one entry of y each clock."""

from collections.abc import Iterator

import numpy as np

from varpoint.models.arith.entries import Thresholds
from varpoint.models.designs.protocol import (
    VECTOR,
    DiagramBeat,
    Follower,
    Products,
    Protocol,
    beat_thresholds,
    first_and_last,
)
from varpoint.models.designs.streams import (
    CLOCK,
    RESET,
    VALID_IN,
    Port,
    Stream,
    clocks_in,
    is_high,
    join,
    number_port,
    select,
)
from varpoint.models.formats.integers import Ints


class ColumnProtocol(Protocol):
    own_kinds = VECTOR

    @property
    def data_ports(self) -> tuple[Port, ...]:
        operands = (
            ("y", self.y_format, "entry of y", 1),
            ("w", self.w_format, "column of W", self.users),
        )
        return tuple(
            number_port(f"{name}{part}_i", "input", number_format, meaning, lanes)
            for name, number_format, meaning, lanes in operands
            for part in self.suffixes
        )

    @property
    def beats_per_vector(self) -> int:
        return self.antennas

    @property
    def matrix_order(self) -> str:
        return ""

    @property
    def rules(self) -> str:
        return (
            "Each valid beat carries one column of W and the matching entry of y. Every "
            f"{self.antennas} beats give one result; the latency counts from the last of them. "
            "Reset discards an unfinished sum."
        )

    @property
    def lane_meaning(self) -> str:
        return "Lane n is user n."

    @property
    def example(self) -> list[DiagramBeat]:
        *earlier, last = first_and_last("c", self.antennas)
        return [*map(DiagramBeat, earlier), DiagramBeat(last, calls_for_result=True)]

    def beats(self, w: Ints, y: Ints, gains: Ints) -> Stream:
        entries = self.as_ports("y{}_i", y.reshape(-1, 1, len(self.suffixes)))
        return entries | self.weight_beats(np.repeat(w, y.shape[1], axis=0))

    def weight_beats(self, w: Ints) -> Stream:
        columns = w.transpose(0, 2, 1, 3).reshape(-1, self.users, len(self.suffixes))
        return self.as_ports("w{}_i", columns)

    def taken_follower(self) -> Follower:
        return _ColumnFollower(self)


class _ColumnFollower:
    """Gathers beats into matrices and vectors; a reset discards an unfinished one."""

    def __init__(self, protocol: ColumnProtocol) -> None:
        self.protocol, self.clock = protocol, 0
        self.unfinished: list[Stream] = []

    def __call__(self, stream: Stream) -> Iterator[Products]:
        antennas, clocks = self.protocol.antennas, self.clock + np.arange(clocks_in(stream))
        self.clock += len(clocks)
        beats = join([*self.unfinished, stream | {CLOCK: clocks}])
        running = is_high(beats, RESET)
        taken = np.flatnonzero(running & is_high(beats, VALID_IN))
        # Between two resets, consecutive beats fall into groups of `antennas`.
        runs = np.split(taken, np.searchsorted(taken, np.flatnonzero(~running)))
        whole = [run[: len(run) - len(run) % antennas] for run in runs]
        self.unfinished = [select(beats, runs[-1][len(whole[-1]) :])]
        if len(groups := np.concatenate(whole).reshape(-1, antennas)):
            thresholds = Thresholds(*(limits[groups].mT for limits in beat_thresholds(beats)))
            w, y = (self.protocol.read(beats, p)[groups].swapaxes(1, 2) for p in ("w{}_i", "y{}_i"))
            yield Products(w, y, thresholds, beats[CLOCK][groups])
