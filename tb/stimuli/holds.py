"""Long holds of each state and each control, for the faults that a counter or a timer hides."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from varpoint.models.arith.entries import largest_threshold
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.protocol import BOTH, IDLE, LOAD, PAUSED, RESETS, VECTOR
from varpoint.models.designs.streams import VALID_IN, Stream, join, select
from varpoint.tb.stimuli.orders import random_beats
from varpoint.tb.stimuli.traffic import Chunks

# Each runs past a counter of 5, 8, 10 or 12 bits.
BRIEF, MEDIUM, LONG, LONGEST = 40, 270, 1100, 4200
STATES_HELD_LONGER = 16
# New data costs Icarus a hundred times what a held clock does.
CLOCKS_PER_CHANGE = 128
MOST_ENTRIES_JOINED = 1 << 22


class Run(NamedTuple):
    """So many clocks of one kind, with some inputs held at the values in `pins`."""

    kind: str
    clocks: int
    pins: dict[str, int] | None = None


def held(design: MatrixDesign, run: Run, rng: np.random.Generator) -> Stream:
    """The data changes now and then, and with each of the last beats. Nothing is muted unless
    the run says so."""
    clock, fresh = np.arange(run.clocks), 0 if run.kind == IDLE else design.users + 2
    changes = (clock % CLOCKS_PER_CHANGE == 0) | (clock >= run.clocks - fresh)
    stream = select(random_beats(design, run.kind * changes.sum(), rng), changes.cumsum() - 1)
    for name, value in ({"power_saving_i": 0} | (run.pins or {})).items():
        if name in stream:
            stream[name][:] = value
    return stream


def _pauses(states: int) -> list[int]:
    longer = np.linspace(0, states - 1, min(states, STATES_HELD_LONGER)).round()
    return [MEDIUM if state in longer else BRIEF for state in range(states)]


def _scenarios(design: MatrixDesign) -> Iterator[tuple[str, list[Run]]]:
    """A row protocol counts its loads, and a column protocol the beats of a vector."""
    protocol, beats = design.protocol, design.protocol.beats_per_vector
    counted, states = (LOAD, design.users) if protocol.load_port else (VECTOR, beats)
    check, rest = Run(VECTOR, 2 * beats), Run(counted, states - 1)
    steps = (run for pause in _pauses(states) for run in (Run(counted, 1), Run(IDLE, pause)))
    yield "idle in every state", [Run(RESETS, 1), Run(IDLE, MEDIUM), *steps, check]
    for clocks, level in ((LONGEST, 0), (LONG, 1)):
        pause = Run(IDLE, clocks, {"lw_i": level, "power_saving_i": level})
        yield "long idle", [Run(counted, 1), pause, rest, check]
    yield "long idle", [check, Run(IDLE, LONG), check]
    yield "long reset", [Run(RESETS, LONG, {VALID_IN: 1}), check]

    all_small = {
        "y_threshold_i": largest_threshold(design.y_format),
        "w_threshold_i": largest_threshold(design.w_format),
    }
    if protocol.load_port:
        yield "long burst of loads", [Run(LOAD, LONG + 1, all_small), check]
    vectors = -(-LONG // design.clocks_per_vector)
    for saving in range(1 + design.plan.mutes):
        burst = Run(VECTOR, vectors * beats, all_small | {"power_saving_i": saving})
        yield "long burst of vectors", [burst, check]
    if BOTH in protocol.beat_kinds:
        yield "long burst of loads and vectors", [Run(BOTH, vectors), check]
    if protocol.has_enable:
        in_flight = Run(VECTOR, design.latency)
        yield "long without the enable", [in_flight, Run(LOAD, 1), Run(PAUSED, LONG), rest, check]


def holds(design: MatrixDesign, rng: np.random.Generator) -> Chunks:
    for label, runs in _scenarios(design):
        streams = (held(design, run, rng) for run in runs if run.clocks)
        is_large = design.protocol.lanes * sum(run.clocks for run in runs) > MOST_ENTRIES_JOINED
        yield from ((label, stream) for stream in (streams if is_large else [join(list(streams))]))
