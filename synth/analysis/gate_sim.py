"""Simulates a whole mapped netlist clock by clock, on many streams at once: one in each bit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from varpoint.models.designs.design import Design
from varpoint.models.designs.packing import from_bits, to_bits
from varpoint.models.designs.streams import CLOCK, Stream, clocks_in
from varpoint.models.formats.integers import Array
from varpoint.synth.map.netlist import Netlist

STREAMS_PER_WORD = 64
# Toggles are counted apart for so many groups of streams, as independent estimates.
BATCHES = 8
ONES = np.uint64(2**64 - 1)


class Simulation(NamedTuple):
    outputs: list[Stream]
    # Nets x batches: toggles for each counted clock of one stream.
    activity: Array
    # For each watched clock: every net's words before it, and once it has settled.
    steps: list[tuple[Array, Array]]


def _evaluate(table: int, inputs: Sequence[Array]) -> Array | np.uint64:
    """A truth table's value on words, split on its last input."""
    if not inputs:
        return ONES if table else np.uint64(0)
    *rest, last = inputs
    half = 1 << len(rest)
    true = (1 << half) - 1
    low, high = table & true, table >> half
    if low == high:
        return _evaluate(low, rest)
    if low == high ^ true:
        return last if not low else last ^ _evaluate(low, rest)
    if low in (0, true):
        return ~last | _evaluate(high, rest) if low else last & _evaluate(high, rest)
    if high in (0, true):
        return last | _evaluate(low, rest) if high else ~last & _evaluate(low, rest)
    return _evaluate(low, rest) ^ (last & _evaluate(low ^ high, rest))


def _words(bits: Array) -> Array:
    """Streams x clocks x bits as clocks x bits x words."""
    return np.ascontiguousarray(
        np.packbits(bits, axis=0, bitorder="little").transpose(1, 2, 0)
    ).view("<u8")


def simulate(
    netlist: Netlist,
    design: Design,
    streams: Sequence[Stream],
    counted: range = range(0),
    watched: range = range(0),
) -> Simulation:
    """Takes 64 or 128 streams. Registers start at random, and gates have no delay."""
    clocks, words = clocks_in(streams[0]), len(streams) // STREAMS_PER_WORD
    driven = {
        p.name: _words(np.stack([to_bits(p, s[p.name]) for s in streams])) for p in design.inputs
    }
    values = np.random.default_rng(0).integers(
        0, ONES, (netlist.nets, words), np.uint64, endpoint=True
    )
    values[0], values[1] = 0, ONES
    flops, gates = netlist.of_kind("flop"), netlist.of_kind("clock_gate")
    # A clock net holds whether it pulses at the end of this clock.
    clock_nets = np.concatenate(
        [netlist.ports.get(CLOCK, np.zeros(0, int)), *(g.outputs[0] for g in gates)]
    )
    values[clock_nets] = ONES
    toggles = np.zeros((netlist.nets, BATCHES), np.uint32)
    samples: dict[str, list[Array]] = {port.name: [] for port in design.outputs}
    # Each net's words as one item: scattering items is far quicker than scattering rows.
    rows = values.view(f"V{8 * words}")[:, 0]
    before, steps = values.copy(), []
    for clock in range(clocks):
        for name, beats in driven.items():
            values[netlist.ports[name]] = beats[clock]
        for cells in netlist.in_order:
            inputs = list(values.take(cells.inputs, axis=0))
            for nets, table in zip(cells.outputs, cells.cell.outputs.values(), strict=True):
                rows.put(nets, np.asarray(_evaluate(table, inputs)).view(rows.dtype))
        for cells in gates:
            values[cells.outputs[0]] = values[cells.inputs[0]] & values[cells.inputs[1]]
        for name, taken in samples.items():
            taken.append(values[netlist.ports[name]])
        if clock in counted:
            changes = np.bitwise_count((values ^ before).view(f"u{words}"))
            changes[clock_nets] = 2 * np.bitwise_count(values[clock_nets].view(f"u{words}"))
            toggles += changes
        earlier, before = before, values.copy()
        if clock in watched:
            steps.append((earlier, before))
        for cells in flops:
            pulse, data, state = before.take([*cells.inputs[:2], cells.outputs[0]], axis=0)
            data = ~data if cells.cell.inverts else data
            state = (data & pulse) | (state & ~pulse)
            # A reset shows only after the edge here; no stream looks at its own clock.
            for pin, level in cells.cell.forces.items():
                is_off = before[cells.net(pin)] if cells.cell.tied[pin] else ~before[cells.net(pin)]
                state = state | ~is_off if level else state & is_off
            rows.put(cells.outputs[0], state.view(rows.dtype))
    outputs: list[Stream] = [{} for _ in streams]
    for port in design.outputs:
        bits = np.unpackbits(
            np.array(samples[port.name]).view(np.uint8), axis=-1, bitorder="little"
        )
        for n, stream in enumerate(outputs):
            stream[port.name] = from_bits(port, bits[..., n])
    return Simulation(outputs, toggles / (max(len(counted), 1) * len(streams) / BATCHES), steps)
