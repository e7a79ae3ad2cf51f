"""The protocol of an MVM with a bank of matrices: rows load by address while vectors flow."""

from collections.abc import Iterator

import numpy as np

from varpoint.models.designs.protocol import (
    BOTH,
    IDLE,
    LOAD,
    VECTOR,
    DiagramBeat,
    Follower,
    Products,
    Protocol,
)
from varpoint.models.designs.stored_rows import Beats, StoredRows
from varpoint.models.designs.streams import (
    GAIN,
    RESET,
    VALID_IN,
    Port,
    Stream,
    as_column,
    clocks_in,
    flag_port,
    is_high,
    number_port,
    select,
)
from varpoint.models.formats.integers import Array, Bools, Ints, index_width

LOAD_PORT = flag_port("load_i", "input", "the w inputs carry a row")
MATRIX, LOAD_MATRIX, LOAD_ROW = "matrix_i", "load_matrix_i", "load_row_i"


def _index_port(name: str, count: int, meaning: str) -> Port:
    return Port(name, "input", max(index_width(count), 1), f"{meaning}, 0 to {count - 1}")


class BankProtocol(Protocol):
    own_kinds = LOAD + VECTOR + BOTH
    load_port = LOAD_PORT
    strobes = (VALID_IN, LOAD_PORT.name)

    @property
    def data_ports(self) -> tuple[Port, ...]:
        operands = (("y", self.y_format, "vector y"), ("w", self.w_format, "row of W"))
        return tuple(
            number_port(f"{name}{part}_i", "input", number_format, meaning, self.antennas)
            for name, number_format, meaning in operands
            for part in self.suffixes
        )

    @property
    def inputs(self) -> tuple[Port, ...]:
        parts = len(self.suffixes)
        return (
            *self.data_ports[:parts],
            _index_port(MATRIX, self.matrices, "the matrix that the vector meets"),
            *self.tag_ports,
            LOAD_PORT,
            *self.data_ports[parts:],
            _index_port(LOAD_MATRIX, self.matrices, "the matrix that takes the row"),
            _index_port(LOAD_ROW, self.users, "the row's user"),
            *self.gain_ports,
        )

    @property
    def beats_per_vector(self) -> int:
        return 1

    @property
    def matrix_order(self) -> str:
        return LOAD * self.users

    @property
    def rules(self) -> str:
        return (
            "A clock with `valid_i` high brings a vector y, for the matrix that `matrix_i` names. "
            "A clock with `load_i` high brings a row, for `load_row_i` of `load_matrix_i`. One "
            "clock may bring both, and both may come in any order. A vector meets exactly the rows "
            "taken in earlier clocks: not the row of its own clock, and no later one. While its "
            "matrix is being replaced, each user's result so comes from a whole old row or a "
            "whole new one. A vector whose index is past the last matrix gives zeros, with "
            "`bad_matrix_o` high. A row whose address is past the last matrix or the last user is "
            "ignored. A row is undefined until it is loaded, and reset keeps it."
        )

    @property
    def lane_meaning(self) -> str:
        return "Input lane n is {entry} n, and output lane n is user n."

    @property
    def example(self) -> list[DiagramBeat]:
        kinds = (VECTOR, BOTH, VECTOR)
        y0, y1, y2 = (DiagramBeat(f"y{n}", kind, True) for n, kind in enumerate(kinds))
        return [DiagramBeat("W", LOAD), y0, y1._replace(label="y1,W"), DiagramBeat("", IDLE), y2]

    def offers(self, stream: Stream) -> tuple[Bools, Bools]:
        return is_high(stream, LOAD_PORT.name), is_high(stream, VALID_IN)

    def controls(self, kinds: Array, stream: Stream) -> Stream:
        return {
            name: np.isin(kinds, (kind, BOTH)).astype(np.int64)
            for name, kind in zip(self.strobes, (VECTOR, LOAD), strict=True)
        }

    def beats(self, w: Ints, y: Ints, gains: Ints) -> Stream:
        """Drop n takes matrix n, counted round."""
        drops, vectors = y.shape[:2]
        drop, place = np.divmod(np.arange(drops * (self.users + vectors)), self.users + vectors)
        loads = place < self.users
        beats = {
            VALID_IN: ~loads,
            LOAD_PORT.name: loads,
            MATRIX: drop % self.matrices,
            LOAD_MATRIX: drop % self.matrices,
            LOAD_ROW: (row := np.minimum(place, self.users - 1)),
        }
        if self.gain_format:
            beats[GAIN] = gains[drop, row]
        y_beats = np.zeros((len(drop), *y.shape[2:]), np.int64)
        y_beats[~loads] = y.reshape(-1, *y.shape[2:])
        data = self.as_ports("w{}_i", w[drop, row]) | self.as_ports("y{}_i", y_beats)
        return {name: as_column(values) for name, values in beats.items()} | data

    def weight_beats(self, w: Ints) -> Stream:
        return self.as_ports("w{}_i", w.reshape(-1, *w.shape[2:]))

    def interleaved(self, beats: Stream, drops: int) -> Stream:
        drop, place = np.divmod(np.arange(clocks_in(beats)), clocks_in(beats) // drops)
        return select(beats, np.lexsort((drop, place, drop // self.matrices)))

    def taken_follower(self) -> Follower:
        stored = StoredRows(self)

        def products(stream: Stream) -> Iterator[Products]:
            loads, vectors = (offer & is_high(stream, RESET) for offer in self.offers(stream))
            w, y = (self.read(stream, pattern) for pattern in ("w{}_i", "y{}_i"))
            matrix, target, row = (stream[name][:, 0] for name in (MATRIX, LOAD_MATRIX, LOAD_ROW))
            return stored.products(stream, Beats(loads, w, target, row, vectors, y, matrix))

        return products
