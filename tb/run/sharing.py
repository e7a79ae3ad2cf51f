"""Shares a large product between simulators, one for each core."""

import math
from collections import ChainMap, deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from varpoint.defaults import cores
from varpoint.models.arith.entries import Thresholds
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.streams import Stream
from varpoint.models.errors import CheckError
from varpoint.models.formats.integers import Array, Ints
from varpoint.tb.stimuli.orders import vectors_per_chunk
from varpoint.toolchain.parallel import in_parallel

FEWEST_PIECES_FOR_A_CORE = 2

# Runs the streams through a simulator of its own, and gives the results in their order.
Simulate: TypeAlias = Callable[[Iterable[Stream]], Ints]


class _Piece(NamedTuple):
    """Some drops and vectors of a product. It loads its own W, so any simulator can take it."""

    number: int
    w: Array
    y: Array
    thresholds: Thresholds
    gains: Ints | None

    def stream(self, design: MatrixDesign) -> Stream | None:
        w, y = design.w_format.check(self.w), design.y_format.check(self.y)
        return design.schedule(w, y, self.thresholds, self.gains) if y.size else None


def _slices(design: MatrixDesign, drops: int, vectors: int) -> list[tuple[slice, slice]]:
    """The drops and vectors of each piece, in the order of the results."""
    size = vectors_per_chunk(design.protocol)
    drop_step = max(1, size // max(vectors, design.users))
    return [
        (slice(drop, drop + drop_step), slice(vector, vector + size))
        for drop in range(0, drops, drop_step)
        for vector in range(0, max(vectors, 1), size)
    ]


def _next(waiting: deque[_Piece]) -> _Piece | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _work_off(design: MatrixDesign, simulate: Simulate, waiting: deque[_Piece]) -> dict[int, Ints]:
    """The results, by number, of the pieces that one simulator takes while others do so too."""
    taken = []

    def streams() -> Iterator[Stream]:
        while piece := _next(waiting):
            taken.append(piece)
            if stream := piece.stream(design):
                yield stream

    try:
        results = simulate(streams())
    finally:
        waiting.clear()
    ends = np.cumsum([0, *(math.prod(piece.y.shape[:2]) for piece in taken)])
    if results.size != ends[-1] * design.users * design.parts:
        raise CheckError(f"{design.name} gave {len(results)} results for {ends[-1]} vectors")
    by_vector = results.reshape(-1, design.users, design.parts)
    return {p.number: by_vector[ends[n] : ends[n + 1]] for n, p in enumerate(taken)}


def shared_product(
    design: MatrixDesign,
    simulate: Simulate,
    w: Array,
    y: Array,
    thresholds: Thresholds,
    gains: Ints | None,
) -> Ints:
    """The results of all drops' vectors, one after the other."""
    waiting = deque(
        _Piece(
            number, w[drops], y[drops, some], thresholds, None if gains is None else gains[drops]
        )
        for number, (drops, some) in enumerate(_slices(design, *y.shape[:2]))
    )
    # Cores differ in speed from moment to moment, so fixed shares would leave one idle.
    simulators = max(1, min(cores(), len(waiting) // FEWEST_PIECES_FOR_A_CORE))
    done = ChainMap(*in_parallel(partial(_work_off, design, simulate), [waiting] * simulators))
    return np.concatenate([done[n] for n in range(len(done))] or [np.zeros(0, np.int64)])
