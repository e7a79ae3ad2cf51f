"""Static timing with the library's tables: an ideal clock, no wires, rise and fall apart."""

from typing import NamedTuple

import numpy as np

from varpoint.models.integers import Floats
from varpoint.synth.netlist import Netlist

# The slew of the clock and of the inputs.
IDEAL_SLEW_NS = 0.1


class Timing(NamedTuple):
    critical_path_ns: float
    slews: Floats


def analyse(netlist: Netlist) -> Timing:
    """The longest path from an input or a clock edge to an output or a register, setup included."""
    arrival, slew = np.zeros((2, netlist.nets)), np.full((2, netlist.nets), IDEAL_SLEW_NS)
    for cells in (*netlist.of_kind("flop"), *netlist.in_order):
        slew[:, cells.outputs] = 0
        for arc in cells.cell.arcs:
            source, target = cells.net(arc.source), cells.net(arc.target)
            load = netlist.loads[target]
            for cause in arc.causes:
                driving = slew[cause, source]
                later = arrival[cause, source] + arc.delay.at(driving, load)
                arrival[arc.edge, target] = np.maximum(arrival[arc.edge, target], later)
                slew[arc.edge, target] = np.maximum(
                    slew[arc.edge, target], arc.slew.at(driving, load)
                )
    ends = [arrival[:, nets].max() for nets in netlist.ports.values()]
    for cells in (*netlist.of_kind("flop"), *netlist.of_kind("clock_gate")):
        data, setups = cells.inputs[1], cells.cell.setups
        # The tables come in pairs, for rising and for falling data.
        ends += [
            (arrival[n % 2, data] + setup.at(slew[n % 2, data], IDEAL_SLEW_NS)).max()
            for n, setup in enumerate(setups * (2 if len(setups) == 1 else 1))
        ]
        ends += [arrival[:, data].max()] * (not setups)
    return Timing(float(max(ends)), slew.mean(axis=0))
