"""Delays an asynchronous reset, as a flip-flop needs it to stay for a while after a clock edge."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from varpoint.models.designs.streams import RESET
from varpoint.synth.liberty.cells import IDEAL_SLEW_NS, Library
from varpoint.synth.map.module import MappedModule
from varpoint.synth.map.tying import Builder


@lru_cache(maxsize=64)
def with_reset_delay(top: MappedModule, library: Library) -> MappedModule:
    """A row of buffers as slow as the removal time, so that it is met at any clock."""
    buffer, removals = library.buffer, [0.0]
    for cell, pin in map(library.flop_with_reset, (0, 1)):
        checks = (check for check in cell.checks if check.pin == pin and check.is_hold)
        removals += [float(check.table.at(IDEAL_SLEW_NS, IDEAL_SLEW_NS)) for check in checks]
    load = sum(buffer.inputs.values())
    delay = min(float(arc.delay.at(arc.slew.at(0.0, load), load)) for arc in buffer.arcs)
    builder, nets, (port,) = Builder(top), np.arange(top.nets), top.inputs[RESET]
    for _ in range(math.ceil(max(removals) / delay) if delay > 0 else 0):
        (nets[port],) = builder.add(buffer, nets[port])
    return replace(top, instances=builder.rewired(nets), nets=builder.nets)
