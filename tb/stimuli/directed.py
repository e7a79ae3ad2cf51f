"""Directed operands for the clocked designs: each aim in each lane, and mixed thresholds."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from varpoint.models.arith.entries import NO_MUTING, Thresholds, largest_threshold
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.formats.integers import Ints, random_sizes
from varpoint.tb.stimuli.aims import Aim, batch_of
from varpoint.tb.stimuli.corners import of_magnitude


class Case(NamedTuple):
    label: str
    w: Ints
    y: Ints
    thresholds: Thresholds = NO_MUTING
    row_gains: Ints | None = None


def aimed_cases(design: MatrixDesign, aims: Sequence[Aim]) -> Iterator[Case]:
    """Aims that need the same W share one load of it."""
    groups: defaultdict[tuple[object, ...], list[Aim]] = defaultdict(list)
    for aim in aims:
        groups[
            aim.scenario, *(value for key, value in sorted(aim.witness.items()) if key != "y")
        ].append(aim)
    size, span = design.plan.encoder.block, design.plan.encoder.span
    # Each entry that shares an exponent gets a turn of its own; then all get the same at once.
    turns: list[Sequence[int | None]] = [range(first, span, size) for first in range(size)]
    for group, places in itertools.product(groups.values(), turns + [[None]] * (span > 1)):
        batches = [
            batch_of(design, [aim.witness], place, lane)
            for aim, place in itertools.product(group, places)
            for lane in (
                range(place, design.protocol.lanes, span)
                if aim.alone and place is not None
                else [None]
            )
        ]
        w, _, w_threshold, y_threshold, gains = batches[0]
        yield Case(
            group[0].scenario,
            np.repeat(w, design.users, axis=1),
            np.concatenate([batch.y for batch in batches], axis=1),
            Thresholds(int(y_threshold[0, 0, 0]), int(w_threshold[0, 0, 0])),
            None if gains is None else np.repeat(gains, design.users, axis=1),
        )


def mixed_thresholds(design: MatrixDesign, rng: np.random.Generator) -> Iterator[Case]:
    """Other thresholds, with each lane on a side of its own."""
    formats = (design.y_format, design.w_format)
    tops = [largest_threshold(number_format) for number_format in formats]
    choices = [
        Thresholds(*tops),
        Thresholds(tops[0], 0),
        Thresholds(1, tops[1]),
        Thresholds(tops[0], 1),
    ]
    choices += [
        Thresholds(*(int(random_sizes((0, top), (), rng)) for top in tops)) for _ in range(4)
    ]
    for thresholds in choices:
        y, w = (
            rng.choice(
                of_magnitude(fmt, (0, limit // 2, max(limit - 1, 0), limit, 1 << (fmt.width - 1))),
                (1, rows, design.antennas, design.parts),
            )
            for fmt, limit, rows in zip(
                formats, map(int, thresholds), (3, design.users), strict=True
            )
        )
        yield Case("other thresholds", w, y, thresholds)
