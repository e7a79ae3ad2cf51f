"""Stimuli for a bank of matrices: every word, every kind of collision, and bad addresses."""

import itertools

import numpy as np

from varpoint.models.designs.bank_protocol import LOAD_MATRIX, LOAD_ROW, MATRIX
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.protocol import BOTH, IDLE, LOAD, RESETS, VECTOR
from varpoint.models.designs.streams import Stream, as_column, join
from varpoint.models.formats.integers import Array
from varpoint.tb.stimuli.orders import random_beats, vectors_per_chunk
from varpoint.tb.stimuli.traffic import Chunks

# A word's bit keeps one value through so many random rows about once in 2^(ROUNDS - 1).
ROUNDS, MOST_ROWS = 12, 1200
CROWDED_CLOCKS = 96


def _addressed(stream: Stream, matrix: Array, load_matrix: Array, load_row: Array) -> Stream:
    addresses = {MATRIX: matrix, LOAD_MATRIX: load_matrix, LOAD_ROW: load_row}
    return stream | {name: as_column(values) for name, values in addresses.items()}


def moved(design: MatrixDesign, stream: Stream, rng: np.random.Generator) -> Stream:
    """A scheduled stream, on other matrices."""
    if MATRIX not in stream:
        return stream
    count = design.protocol.matrices
    offset = rng.integers(count)
    return stream | {name: (stream[name] + offset) % count for name in (MATRIX, LOAD_MATRIX)}


def filled(design: MatrixDesign, rng: np.random.Generator) -> Chunks:
    """A new row for every word, in any order."""
    rows, size = rng.permutation(design.protocol.matrices * design.users), MOST_ROWS
    for some in np.split(rows, range(size, len(rows), size)):
        matrix, row = np.divmod(some, design.users)
        loads = random_beats(design, LOAD * len(some), rng, uniform=bool(rng.integers(2)))
        yield "every word of the bank", _addressed(loads, matrix, matrix, row)


def read_back(design: MatrixDesign, rng: np.random.Generator) -> Chunks:
    """Vectors for every matrix, in any order, while the load port shows other addresses."""
    matrices, size = (
        np.tile(np.arange(design.protocol.matrices), 2),
        vectors_per_chunk(design.protocol),
    )
    for some in np.split(rng.permutation(matrices), range(size, len(matrices), size)):
        vectors = random_beats(design, VECTOR * len(some), rng)
        yield "every word of the bank", vectors | {MATRIX: as_column(some)}


def bank_scenarios(design: MatrixDesign, rng: np.random.Generator) -> Chunks:
    protocol = design.protocol
    for _ in range(min(ROUNDS, max(MOST_ROWS // (protocol.matrices * design.users), 1))):
        yield from filled(design, rng)
        yield from read_back(design, rng)

    def on_one_matrix(order: str, row: int, uniform: bool) -> Stream:
        matrix = np.full(len(order), rng.integers(protocol.matrices))
        beats = random_beats(design, order, rng, uniform)
        return _addressed(beats, matrix, matrix, np.full(len(order), row))

    rows = dict.fromkeys((*range(protocol.turns), design.users - 1))
    orders = (
        VECTOR + LOAD + VECTOR + BOTH + BOTH + VECTOR,
        *(
            beat + IDLE * wait + RESETS + VECTOR + IDLE * design.latency
            for beat, wait in itertools.product(
                (LOAD, BOTH), {0, 1, protocol.turns - 1, protocol.turns}
            )
        ),
    )
    for row in itertools.islice(rows, 8):
        pieces = [
            on_one_matrix(order, row, uniform) for order in orders for uniform in (False, True)
        ]
        yield "a matrix is replaced while it is used", join(pieces)

    ends = [
        rng.choice([0, count - 1, min(count, top), top], CROWDED_CLOCKS)
        for name, count in (
            (MATRIX, protocol.matrices),
            (LOAD_MATRIX, protocol.matrices),
            (LOAD_ROW, design.users),
        )
        for top in design.port(name).raw_range[1:]
    ]
    order = "".join(rng.choice([LOAD, VECTOR, BOTH], CROWDED_CLOCKS))
    yield (
        "the last addresses, and those past them",
        _addressed(random_beats(design, order, rng), *ends),
    )
    yield from read_back(design, rng)
