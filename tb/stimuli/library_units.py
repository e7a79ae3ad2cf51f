"""Stimuli for the library's operators with registers, and for its multiply-accumulate unit."""

import itertools

import numpy as np

from varpoint.models.designs.library_units import ENABLED, FIRST, Mac
from varpoint.models.designs.streams import Stream, as_column, clocks_in, select
from varpoint.models.link.channels import rng_for
from varpoint.tb.stimuli.operators import operator_stimuli
from varpoint.tb.stimuli.traffic import Chunks, Traffic

PAUSED_SHARE, PAUSE_STREAM, FIRST_STREAM = 0.25, 1, 2
LONGEST_SUM = 256


def with_pauses(chunks: Chunks, latency: int, seed: int) -> Chunks:
    """Clocks with the enable low come between the rows, with other rows on the inputs. At the end,
    the last row is repeated until its result has come out."""
    rng, last = rng_for(seed, PAUSE_STREAM), Stream()
    for label, stream in chunks:
        count = clocks_in(stream)
        rows = np.sort([*range(count), *rng.integers(count, size=int(PAUSED_SHARE * count))])
        is_enabled = np.diff(rows, prepend=-1) > 0
        rows = np.where(is_enabled, rows, rng.integers(count, size=len(rows)))
        yield label, select(stream, rows) | {ENABLED: as_column(is_enabled)}
        last = select(stream, np.full(latency, count - 1))
    yield "the last results", last | {ENABLED: as_column([1] * latency)}


def _terms(design: Mac, traffic: Traffic) -> Chunks:
    rng, length = rng_for(traffic.seed, FIRST_STREAM), min(design.terms, LONGEST_SUM)
    ports = design.multiplier.inputs
    ends = (port.raw_range if port.signed else range(1 << port.width) for port in ports)
    table = np.repeat([*itertools.product(*ends)], length, axis=0)
    extremes = {port.name: table[:, [n]] for n, port in enumerate(ports)}
    yield "the largest sums", extremes | {FIRST: as_column(np.arange(len(table)) % length == 0)}
    yield "a sum that is too long", extremes | {FIRST: as_column(np.zeros(len(table)))}
    for label, stream in operator_stimuli(design.multiplier, traffic, {}):
        yield label, stream | {FIRST: as_column(rng.random(clocks_in(stream)) < 1 / (length + 1))}


def mac_stimuli(design: Mac, traffic: Traffic) -> Chunks:
    return with_pauses(_terms(design, traffic), design.latency, traffic.seed)
