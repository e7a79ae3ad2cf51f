"""A core as its surroundings see it: its ports, and the results that a stream calls for."""

from collections.abc import Callable, Sequence

import numpy as np

from varpoint.models.designs.design import Reference, Results
from varpoint.models.designs.protocol import Follower, Products, Protocol
from varpoint.models.designs.streams import (
    BAD_MATRIX,
    CLOCK,
    ENABLE,
    READY,
    RESET,
    SATURATED,
    TAG_IN,
    TAG_OUT,
    VALID_IN,
    VALID_OUT,
    Port,
    Stream,
    as_column,
    clocks_in,
)
from varpoint.models.formats.integers import Bools, Ints


def core_ports(protocol: Protocol, mutes: bool, results: Sequence[Port]) -> tuple[Port, ...]:
    muting = (
        Port("power_saving_i", "input", 1, "mute products of two small entries"),
        Port("y_threshold_i", "input", protocol.y_format.magnitude_width, "y is small below this"),
        Port("w_threshold_i", "input", protocol.w_format.magnitude_width, "W is small below this"),
    )
    reset = f"{'asynchronous' if protocol.is_async else 'synchronous'} reset, active low"
    enable = Port(ENABLE, "input", 1, "clock enable: while it is low, nothing changes")
    ready = Port(READY, "output", 1, "the inputs are taken in this clock")
    offered = "a beat" if len(protocol.strobes) == 1 else "a vector"
    return (
        Port(CLOCK, "input", 1, "clock, rising edge"),
        Port(RESET, "input", 1, reset),
        *(enable,) * protocol.has_enable,
        Port(VALID_IN, "input", 1, f"the inputs carry {offered}"),
        *protocol.inputs,
        *muting * mutes,
        *(ready,) * (protocol.turns > 1),
        Port(VALID_OUT, "output", 1, "the outputs carry a result"),
        *results,
    )


def core_reference(
    protocol: Protocol,
    follow: Follower,
    work_out: Callable[[Products], tuple[Ints, Bools]],
    note_ports: Sequence[Port],
) -> Reference:
    """`work_out` gives the results of some products, and which of them saturate."""
    start = 0

    def results(stream: Stream) -> Results:
        nonlocal start
        due, is_bad = np.zeros((2, clocks_in(stream)), bool)
        sums = np.zeros((len(due), protocol.users, len(protocol.suffixes)), np.int64)
        saturated = np.zeros(sums.shape[:-1], np.int64)
        for products in follow(stream):
            last_beats = products.clocks[:, -1] - start
            due[last_beats], is_bad[last_beats] = True, not products.is_stored
            for whole, piece in zip((sums, saturated), work_out(products), strict=True):
                whole[last_beats] = piece.reshape(-1, *whole.shape[1:])
        start += len(due)
        notes = {SATURATED: saturated, BAD_MATRIX: as_column(is_bad)}
        notes |= {TAG_OUT: stream[TAG_IN]} if TAG_IN in stream else {}
        own = {port.name: notes[port.name] for port in note_ports}
        return Results(due, protocol.as_ports("s{}_o", sums) | own)

    return results
