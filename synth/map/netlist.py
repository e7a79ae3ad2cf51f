"""A netlist of cells, as arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from varpoint.generator.module import Group
from varpoint.models.errors import CheckError
from varpoint.models.formats.integers import Array, Bools, Floats
from varpoint.synth.liberty.cells import Cell

GROUP_TITLES: dict[Group, str] = {
    "rm": "RMs",
    "dotp": "rest of DOTPs",
    "converters": "converters",
    "other": "other",
}
GROUPS = tuple(GROUP_TITLES)
# After layout the clock tree is one more.
AnyGroup: TypeAlias = Group | Literal["clock"]
LAID_OUT_TITLES = dict[AnyGroup, str]([*GROUP_TITLES.items(), ("clock", "clock tree")])
LAID_OUT_GROUPS = tuple(LAID_OUT_TITLES)


class Placement(NamedTuple):
    """A module at one place of the hierarchy. Each of its cells there stands for `copies`."""

    module: str
    group: AnyGroup
    copies: int


@cache
def link_cell(inputs: int, outputs: int) -> Cell:
    """Joins a folded instance to the nets of those that it stands for, with no delay."""
    sources, targets = (
        {f"{way}{n}": 0 for n in range(count)} for way, count in (("A", inputs), ("Y", outputs))
    )
    return Cell(f"link {inputs} to {outputs}", "link", 0, 0, {**sources}, targets)


@dataclass(frozen=True)
class Cells:
    """Instances of one cell: `nets` is pins x instances, in the order of `cell.pins`.
    `places` holds the number of each one's placement. After layout, `wire_ns` is the delay of
    the wire to each input: inputs x instances."""

    cell: Cell
    nets: Array
    places: Array
    wire_ns: Floats | None = None

    def only(self, chosen: Bools) -> "Cells":
        wire_ns = None if self.wire_ns is None else self.wire_ns[:, chosen]
        return Cells(self.cell, self.nets.compress(chosen, axis=1), self.places[chosen], wire_ns)

    def wire_to(self, pin: str) -> Floats:
        if self.wire_ns is None:
            return np.zeros(len(self.places))
        return np.asarray(self.wire_ns[self.cell.pins.index(pin)])

    def net(self, pin: str) -> Array:
        return np.asarray(self.nets[self.cell.pins.index(pin)])

    @property
    def inputs(self) -> Array:
        return self.nets[: len(self.cell.inputs)]

    @property
    def outputs(self) -> Array:
        return self.nets[len(self.cell.inputs) :]


@dataclass(frozen=True)
class Netlist:
    """After layout, `wire_loads` is the capacitance of each net's wire. `far_loads` has, for each
    net, the part of its load that lies behind the wire's resistance; then that part's lag."""

    cells: list[Cells]
    inputs: dict[str, Array]
    outputs: dict[str, Array]
    nets: int
    placements: list[Placement]
    wire_loads: Floats | None = None
    far_loads: Floats | None = None

    @property
    def ports(self) -> dict[str, Array]:
        return self.inputs | self.outputs

    @property
    def groups(self) -> tuple[AnyGroup, ...]:
        return GROUPS if self.wire_loads is None else LAID_OUT_GROUPS

    def groups_of(self, cells: Cells) -> Array:
        """Each instance's place in `groups`."""
        numbers = [self.groups.index(placed.group) for placed in self.placements]
        return np.array(numbers)[cells.places]

    def of_kind(self, kind: str) -> list[Cells]:
        return [cells for cells in self.cells if cells.cell.kind == kind]

    @cached_property
    def loads(self) -> Floats:
        """The capacitance on each net."""
        return self._loads(lambda cell, pin: cell.inputs[pin])

    @cached_property
    def edge_loads(self) -> Floats:
        """Rising and falling x nets: the most capacitance, which the longest paths go by."""
        return self._edge_loads(0, 1)

    @property
    def least_edge_loads(self) -> Floats:
        return self._edge_loads(2, 3)

    def _edge_loads(self, *places: int) -> Floats:
        def on_edge(place: int, cell: Cell, pin: str) -> float:
            return cell.edge_loads[pin][place] if pin in cell.edge_loads else cell.inputs[pin]

        return np.stack([self._loads(partial(on_edge, place)) for place in places])

    @property
    def registers(self) -> list[Cells]:
        """The flip-flops and the clock gates."""
        return self.of_kind("flop") + self.of_kind("clock_gate")

    @property
    def clock_fanout(self) -> int:
        """The most pins on one clock net."""
        clocks = [np.zeros(0, int), *(cells.inputs[0] for cells in self.registers)]
        return int(np.bincount(np.concatenate(clocks)).max(initial=0))

    def _loads(self, capacitance: Callable[[Cell, str], float]) -> Floats:
        loads = np.zeros(self.nets) if self.wire_loads is None else self.wire_loads.copy()
        for cells in self.cells:
            for nets, pin in zip(cells.inputs, cells.cell.inputs, strict=True):
                np.add.at(loads, nets, capacitance(cells.cell, pin))
        for links in (cells for cells in reversed(self.in_order) if cells.cell.kind == "link"):
            heaviest = np.broadcast_to(loads[links.outputs].max(axis=0), links.inputs.shape)
            np.add.at(loads, links.inputs, heaviest)
        return loads

    @cached_property
    def in_order(self) -> list[Cells]:
        """The logic in batches, each after all that drive it."""
        return self._ordered(self.of_kind("logic") + self.of_kind("link"))

    @cached_property
    def clock_tree(self) -> list[Cells]:
        """The clock's gates and buffers, in such batches."""
        return self._ordered(self.of_kind("clock_buffer") + self.of_kind("clock_gate"))

    def _ordered(self, waiting: list[Cells]) -> list[Cells]:
        ordered, settled = list[Cells](), np.ones(self.nets, bool)
        for cells in waiting:
            settled[cells.outputs] = False
        while waiting:
            still, before = list[Cells](), len(ordered)
            for cells in waiting:
                ready = settled[cells.inputs].all(axis=0)
                for chosen, destination in ((ready, ordered), (~ready, still)):
                    if chosen.any():
                        destination.append(cells.only(np.asarray(chosen)))
                settled[cells.outputs[:, ready]] = True
            if len(ordered) == before:
                raise CheckError("the mapped netlist has a combinational loop")
            waiting = still
        return ordered
