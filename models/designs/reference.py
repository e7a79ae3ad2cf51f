"""The results that a stream of beats calls for."""

import numpy as np

from varpoint.models.designs.design import Reference, Results
from varpoint.models.designs.plan import AnyPlan
from varpoint.models.designs.protocol import Follower
from varpoint.models.designs.streams import (
    BAD_MATRIX,
    SATURATED,
    TAG_IN,
    TAG_OUT,
    Stream,
    as_column,
    clocks_in,
)


def core_reference(plan: AnyPlan, follow: Follower) -> Reference:
    protocol = plan.protocol
    start = 0

    def results(stream: Stream) -> Results:
        nonlocal start
        due, is_bad = np.zeros((2, clocks_in(stream)), bool)
        sums = np.zeros((len(due), protocol.users, len(protocol.suffixes)), np.int64)
        saturated = np.zeros(sums.shape[:-1], np.int64)
        for products in follow(stream):
            last_beats = products.clocks[:, -1] - start
            due[last_beats], is_bad[last_beats] = True, not products.is_stored
            pieces = plan.finish(plan.sum.sums(*products[:3]), products.row_gains)
            for whole, piece in zip((sums, saturated), pieces, strict=True):
                whole[last_beats] = piece.reshape(-1, *whole.shape[1:])
        start += len(due)
        notes = {SATURATED: saturated, BAD_MATRIX: as_column(is_bad)}
        notes |= {TAG_OUT: stream[TAG_IN]} if TAG_IN in stream else {}
        own = {port.name: notes[port.name] for port in plan.ports if port.name in notes}
        return Results(due, protocol.as_ports("s{}_o", sums) | own)

    return results
