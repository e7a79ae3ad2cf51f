"""Static timing by the library's tables, rise and fall apart. Before layout the clock is ideal."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from varpoint import defaults
from varpoint.models.designs.streams import CLOCK
from varpoint.models.formats.integers import Array, Bools, Floats
from varpoint.synth.analysis.constants import with_open_arcs
from varpoint.synth.liberty.cells import IDEAL_SLEW_NS, Cell, Check, Table, blend, segment
from varpoint.synth.map.netlist import Cells, Netlist

NO_TIME = Table(np.zeros(1), np.zeros(1), np.zeros((1, 1)))
# When an edge is halfway, if its slew is measured from 20 to 80%.
HALFWAY_SLEWS = 0.5 / 0.6
TINY_NS = 1e-9


class Timing(NamedTuple):
    """`periods` holds, for each net that ends a path, the shortest clock that the path allows when
    the logic outside takes its share at the inputs and at the outputs; and zero for other nets."""

    critical_path_ns: float
    periods: Floats
    # Rising and falling x nets.
    slews: Floats
    # For each net of a clock tree, how long after the tree's usual latency its edge comes.
    skews: Floats

    @property
    def fastest_clock_ns(self) -> float:
        return float(self.periods.max())


class ArcGrid(NamedTuple):
    """All of a cell's arcs on one grid, so that one look-up serves them. Rows are grouped by the
    output edge that they end in; edges count as 2 * pin + (0 rising, 1 falling)."""

    slews: Floats
    loads: Floats
    delays: Floats
    transitions: Floats
    sources: Array
    targets: Array


@lru_cache(maxsize=1024)
def _grid(cell: Cell, is_chained: bool) -> ArcGrid:
    cell_arcs = cell.chained if is_chained else cell.arcs
    tables = [table for arc in cell_arcs for table in (arc.delay, arc.slew)]
    slews = np.unique(np.concatenate([table.slews for table in tables]))
    loads = np.unique(np.concatenate([table.loads for table in tables]))
    rows = sorted(
        (
            2 * list(cell.outputs).index(arc.target) + arc.edge,
            2 * cell.pins.index(arc.source) + cause,
            n,
        )
        for n, arc in enumerate(cell_arcs)
        for cause in arc.causes
    )
    targets, sources, arcs = np.array(rows).T
    values = np.array(
        [np.broadcast_to(t.at(slews[:, None], loads), (len(slews), len(loads))) for t in tables]
    )
    return ArcGrid(
        slews, loads, values[2 * arcs].ravel(), values[2 * arcs + 1].ravel(), sources, targets
    )


def hidden_load(far_pf: Floats, far_ns: Floats, slew: Floats) -> Floats:
    """A wire's far end lags its driver, which does not feel this much of it until halfway."""
    lags = np.maximum(HALFWAY_SLEWS * slew, TINY_NS) / np.maximum(far_ns, TINY_NS)
    return np.asarray(far_pf * -np.expm1(-lags) / lags)


def _propagate(
    cells: Cells,
    loads: Floats,
    arrival: Floats,
    slew: Floats,
    worst: np.ufunc = np.maximum,
    is_open: Bools | None = None,
    far_loads: Floats | None = None,
    is_chained: bool = False,
) -> None:
    """The arrays end in an axis of two edges for each net. Arcs between outputs come last.
    `is_open` is as `with_open_arcs` gives it, and `far_loads` as `Netlist` has them."""
    grid, count = _grid(cells.cell, is_chained), len(cells.places)
    edges_in, edges_out = (
        (2 * nets[:, None] + np.arange(2)[:, None]).reshape(-1, count)
        for nets in (cells.nets if is_chained else cells.inputs, cells.outputs)
    )
    s0, s1, along_slew = (
        np.broadcast_to(a, edges_in.shape)[grid.sources]
        for a in segment(grid.slews, slew[edges_in])
    )
    l0, l1, along_load = (
        np.broadcast_to(a, edges_out.shape)[grid.targets]
        for a in segment(grid.loads, loads[edges_out])
    )
    row = np.arange(len(grid.sources))[:, None] * len(grid.slews)
    places = [(row + s) * len(grid.loads) + n for s in (s0, s1) for n in (l0, l1)]
    transition = blend([grid.transitions.take(place) for place in places], along_slew, along_load)
    if far_loads is not None:
        driven = edges_out[grid.targets]
        far_pf, far_ns = far_loads[:, driven // 2]
        felt = loads[driven] - hidden_load(far_pf, far_ns, transition)
        l0, l1, along_load = segment(grid.loads, felt)
        places = [(row + s) * len(grid.loads) + n for s in (s0, s1) for n in (l0, l1)]
    delay = blend([grid.delays.take(place) for place in places], along_slew, along_load)
    if cells.wire_ns is not None and not is_chained:
        delay = delay + cells.wire_ns[grid.sources // 2]
    delay = delay + arrival[..., edges_in][..., grid.sources, :]
    if is_open is not None:
        passes, is_latest = is_open[grid.targets // 2, grid.sources // 2], worst is np.maximum
        delay = np.where(passes, delay, -np.inf if is_latest else np.inf)
        transition = transition * passes if is_latest else transition
    for target in np.unique(grid.targets):
        rows = slice(*np.searchsorted(grid.targets, (target, target + 1)))
        for known, found in ((arrival, delay), (slew, transition)):
            edges, value = edges_out[target], worst.reduce(found[..., rows, :], axis=-2)
            known[..., edges] = worst(known[..., edges], value) if is_chained else value
    if cells.cell.chained and not is_chained:
        _propagate(cells, loads, arrival, slew, worst, far_loads=far_loads, is_chained=True)


def _checks(
    netlist: Netlist, slews: Floats, is_hold: bool, skews: Floats | None = None
) -> Iterator[tuple[Array, Floats]]:
    """Edges at the registers' inputs, and the time that each must keep from an ideal clock's."""
    for cells in netlist.registers:
        checks = [check for check in cells.cell.checks if check.is_hold == is_hold]
        clock_pin, data_pin = cells.cell.pins[:2]
        for pin, edge, _, table in checks or (Check(data_pin, e, is_hold, NO_TIME) for e in (0, 1)):
            timed = cells.only(cells.net(pin) > 1)
            edges, clocks = 2 * timed.net(pin) + edge, timed.inputs[0]
            clock_is_late = timed.wire_to(clock_pin) - timed.wire_to(pin)
            clock_is_late += 0 if skews is None else skews[clocks]
            needed = table.at(slews[edges], slews[2 * clocks])
            yield edges, needed + clock_is_late if is_hold else needed - clock_is_late


class Holds(NamedTuple):
    """The least slack of any hold or removal time: on paths from a register, and on paths from an
    input that changes with the clock's edge."""

    from_registers: float
    from_inputs: float


def holds_of(netlist: Netlist) -> Holds:
    """Of a whole netlist, as a folded one has paths that are too long."""
    arrivals, slews = (
        np.full((2, 2 * netlist.nets), np.inf),
        np.full(2 * netlist.nets, IDEAL_SLEW_NS),
    )
    loads, slacks = netlist.least_edge_loads.T.ravel(), np.full(2, np.inf)
    for name, nets in netlist.inputs.items():
        arrivals.reshape(2, -1, 2)[int(name != CLOCK), nets] = 0
    for cells in netlist.of_kind("clock_gate"):
        arrivals.reshape(2, -1, 2)[0, cells.outputs] = 0
    for cells in netlist.of_kind("flop") + netlist.in_order:
        _propagate(cells, loads, arrivals, slews, np.minimum)
    for edges, needed in _checks(netlist, slews, is_hold=True):
        slacks = np.minimum(slacks, (arrivals[:, edges] - needed).min(axis=1, initial=np.inf))
    return Holds(*slacks.tolist())


def analyse(netlist: Netlist) -> Timing:
    """The paths from an input or a clock edge to an output or a register."""
    arrivals, slews = np.zeros(2 * netlist.nets), np.full(2 * netlist.nets, IDEAL_SLEW_NS)
    arrival, slew = arrivals.reshape(-1, 2).T, slews.reshape(-1, 2).T
    share, loads = np.ones(netlist.nets), netlist.edge_loads.T.ravel()
    share[np.concatenate(list(netlist.inputs.values()))] = 1 - defaults.IO_DELAY_SHARE
    for cells in netlist.of_kind("flop"):
        _propagate(cells, loads, arrivals, slews)
    for cells in netlist.in_order:
        share[cells.outputs] = share[cells.inputs].min(axis=0)
        if cells.cell.kind == "link":
            for values in (arrival, slew):
                values[:, cells.outputs] = values[:, cells.inputs].max(axis=1, keepdims=True)
        else:
            _propagate(cells, loads, arrivals, slews)
    outputs = np.concatenate(list(netlist.outputs.values()))
    periods, delays = np.zeros(netlist.nets), arrival[:, outputs].max(axis=0)
    periods[outputs], longest = delays / (share[outputs] - defaults.IO_DELAY_SHARE), delays.max()
    for edges, needed in _checks(netlist, slews, is_hold=False):
        nets, delays = edges // 2, arrivals[edges] + needed
        np.maximum.at(periods, nets, delays / share[nets])
        longest = delays.max(initial=longest)
    return Timing(float(longest), periods, slew, np.zeros(netlist.nets))


class Slacks(NamedTuple):
    """The least of any setup or recovery time, and of any hold or removal time."""

    setup: float
    hold: float


def _slacks_with_wires(
    netlist: Netlist, clock_ns: float, latency_ns: float, is_hold: bool
) -> tuple[Floats, Floats, Floats]:
    """The slack, the arrival and the slew of each edge of each net."""
    worst, sign = (np.minimum, -1) if is_hold else (np.maximum, 1)
    loads = (netlist.least_edge_loads if is_hold else netlist.edge_loads).T.ravel()
    arrivals, slews = (np.full(2 * netlist.nets, v) for v in (-sign * np.inf, IDEAL_SLEW_NS))
    outside = defaults.IO_DELAY_SHARE * clock_ns
    for name, nets in netlist.inputs.items():
        arrivals.reshape(-1, 2)[nets] = -latency_ns if name == CLOCK else outside
    for cells in netlist.clock_tree + netlist.of_kind("flop"):
        _propagate(cells, loads, arrivals, slews, worst, far_loads=netlist.far_loads)
    for cells, is_open in with_open_arcs(netlist):
        _propagate(cells, loads, arrivals, slews, worst, is_open, netlist.far_loads)
    slacks, due = np.full(2 * netlist.nets, np.inf), 0.0 if is_hold else clock_ns
    for nets in netlist.outputs.values():
        slacks.reshape(-1, 2)[nets] = sign * (due - outside - arrivals.reshape(-1, 2)[nets])
    for edges, needed in _checks(netlist, slews, is_hold, arrivals[::2]):
        np.minimum.at(slacks, edges, sign * (due - arrivals[edges]) - needed)
    return slacks, arrivals, slews


def analyse_with_wires(
    netlist: Netlist, clock_ns: float, latency_ns: float
) -> tuple[Timing, Slacks]:
    """Of a laid-out netlist, through its clock tree. The clock of the logic outside comes
    `latency_ns` after the edge at the clock's pin, and times count from there."""
    setups, arrivals, slews = _slacks_with_wires(netlist, clock_ns, latency_ns, is_hold=False)
    holds = _slacks_with_wires(netlist, clock_ns, latency_ns, is_hold=True)[0]
    periods = np.maximum(clock_ns - setups.reshape(-1, 2).min(axis=1), 0)
    timing = Timing(float(arrivals.max()), periods, slews.reshape(-1, 2).T, arrivals[::2])
    return timing, Slacks(float(setups.min()), float(holds.min()))
