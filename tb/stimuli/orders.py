"""Random beats under a chosen order of loads, vectors, idle clocks and resets."""

import itertools
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from varpoint.models.designs.bank_protocol import LOAD_MATRIX, LOAD_ROW, MATRIX
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.protocol import IDLE, PAUSED, Protocol
from varpoint.models.designs.streams import (
    Stream,
    clocks_in,
    join,
    select,
)
from varpoint.models.formats.integers import random_raw, random_sizes

ENTRIES_PER_CHUNK = 1 << 16

# Labelled orders, each of which ends with the row or column count at zero.
Orders: TypeAlias = Iterator[tuple[str, str]]


def vectors_per_chunk(protocol: Protocol) -> int:
    entries = protocol.beats_per_vector * max(port.lanes for port in protocol.data_ports)
    clocks = protocol.beats_per_vector * protocol.turns
    return max(1, min(ENTRIES_PER_CHUNK // entries, 4096 // clocks))


def random_beats(
    design: MatrixDesign, order: str, rng: np.random.Generator, uniform: bool = False
) -> Stream:
    """Every input that the order leaves open is random: uniform bits, or of every magnitude."""
    stream = {}
    for port in design.inputs:
        shape = (len(order), port.lanes)
        if uniform or port.width == 1 or port.name in (MATRIX, LOAD_MATRIX, LOAD_ROW):
            stream[port.name] = random_raw(port.raw_range, shape, rng)
        elif port.format:
            stream[port.name] = port.format.random_magnitudes(shape, rng)
        else:
            stream[port.name] = random_sizes(port.raw_range, shape, rng)
    return design.protocol.in_order(stream, order)


def with_gaps(design: MatrixDesign, stream: Stream, rng: np.random.Generator) -> Stream:
    """`stream` with idle and skipped clocks, which carry random data, at random places."""
    clocks = clocks_in(stream)
    gaps = clocks // 16 + 1
    places = np.concatenate([np.arange(clocks), rng.integers(clocks, size=gaps)])
    order = ((IDLE + PAUSED * design.protocol.has_enable) * gaps)[:gaps]
    both = join([stream, random_beats(design, order, rng, uniform=True)])
    return select(both, np.argsort(places, kind="stable"))


def with_pauses(design: MatrixDesign, stream: Stream, rng: np.random.Generator) -> Stream:
    """`stream` and its drain, with every other clock skipped, so that each register holds each of
    its values once."""
    stream = design.protocol.paced(join([stream, design.idle(design.latency)]))
    clocks = clocks_in(stream)
    both = join([stream, random_beats(design, PAUSED * clocks, rng, uniform=True)])
    return select(both, np.argsort(np.tile(np.arange(clocks), 2), kind="stable"))


def _every_transition(kinds: str) -> str:
    """A de Bruijn sequence: every three kinds of clock in a row."""
    order = kinds[0] * 3
    for _ in range(len(kinds) ** 3 - 1):
        order += next(kind for kind in reversed(kinds) if order[-2:] + kind not in order)
    return order


def _resets(design: MatrixDesign) -> Orders:
    vector, drain = "V" * design.protocol.beats_per_vector, "." * design.latency
    yield "every transition", _every_transition(design.protocol.beat_kinds) + "R" + vector + drain
    resets = (vector + "." * wait + "R" for wait in range(design.latency + 1))
    yield "reset in mid-stream", "".join(resets) + vector * 2 + "R" + vector + drain


def row_orders(design: MatrixDesign, rng: np.random.Generator) -> Orders:
    matrix, drain = design.protocol.matrix_order, "." * design.latency
    yield from _resets(design)
    lengths = sorted({1, design.users // 2, design.users - 1, design.users + 1} - {0})
    yield "partial loads", "".join("L" * rows + "VV" for rows in lengths)
    yield "loads around gaps and resets", "L.L..LV" + "LRLV" + "L.RVLL.V" + matrix + "RV"
    # A row that is still on its way to its DOTP must outlast a reset.
    waits = range(design.pipeline.due("operands"))
    yield "resets behind a load", "".join("L" + "." * wait + "RV" + drain for wait in waits)
    if "B" in design.protocol.beat_kinds:
        waits = range(design.pipeline.due("operands") + design.clocks_per_vector)
        yield "resets behind a load", "".join("B" + "." * wait + "RV" + drain for wait in waits)
    yield "reloads back to back", (matrix + "V") * 3 + matrix * 2 + "V"
    runs = (str(rng.choice(list("LLVVV..R"))) * int(rng.integers(1, 4)) for _ in range(40))
    yield "random protocol", "".join(runs) + "V" + drain
    if design.protocol.has_enable:
        kinds = [*design.protocol.own_kinds * 3, *"VV.----------"]
        yield "skipped clocks", "".join(rng.choice(kinds, 256)) + "V" + drain
        # Each stage in turn holds the only beat, and a reset comes without the enable too.
        for beat in design.protocol.own_kinds:
            stalls = (beat + "." * wait + "--" for wait in range(design.latency + 1))
            yield "skipped clocks", "".join(f"{stall}V{stall}RV{drain}" for stall in stalls)


def column_orders(design: MatrixDesign, _: np.random.Generator) -> Orders:
    vector, drain = "V" * design.protocol.beats_per_vector, "." * design.latency
    yield from _resets(design)
    lengths = sorted({1, design.antennas - 1})
    yield "unfinished sums", "".join("V" * n + "R" + vector + drain for n in lengths)
    beats = itertools.islice(itertools.cycle(("V.", "V", "V..")), 2 * design.antennas)
    yield "gaps in valid", "".join(beats)
