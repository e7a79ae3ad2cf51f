"""Reads back OpenROAD's netlist, with the wires of its SPEF and the places of its DEF."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from varpoint.models.designs.design import Design
from varpoint.models.designs.streams import CLOCK
from varpoint.models.errors import CheckError
from varpoint.models.formats.integers import Floats
from varpoint.synth.layout.flat_verilog import port_bits
from varpoint.synth.layout.spef import read_spef
from varpoint.synth.liberty.cells import BUFFER, Cell, Library
from varpoint.synth.map.netlist import GROUPS, LAID_OUT_GROUPS, AnyGroup, Cells, Netlist, Placement

STATEMENT = re.compile(r"(\w+)\s+([^;]*);")
CONNECTION = re.compile(r"\.(\w+)\s*\(\s*([^\s()]+)\s*\)")
COMPONENT = re.compile(r"(?m)^\s*- (\S+) \S+ [^;(]*PLACED \( (-?\d+) (-?\d+) \)")


@dataclass(slots=True)
class Instance:
    """`nets` are in the order of the cell's pins, and `wire_ns` in that of its inputs."""

    cell: Cell
    nets: list[int]
    wire_ns: list[float]
    group: AnyGroup = "other"

    @property
    def outputs(self) -> list[int]:
        return self.nets[len(self.cell.inputs) :]


class LaidOut:
    """`instances` go by name."""

    def __init__(self, verilog: str, design: Design, library: Library) -> None:
        self.design, self.instances = design, dict[str, Instance]()
        self._nets: dict[str, int] = defaultdict(lambda: len(self._nets), {"0": 0, "1": 1})
        copies = dict[str, str]()
        for word, rest in (statement.groups() for statement in STATEMENT.finditer(verilog)):
            if word == "assign":
                target, _, source = map(str.strip, rest.partition("="))
                copies[target] = source
            elif word not in ("module", "input", "output", "wire"):
                self._add(library, word, rest)
        self._ports = {
            port: [self._nets[copies.get(bit, bit)] for bit in bits]
            for port, bits in port_bits(design).items()
        }
        self._find_groups(self._drivers())

    def _add(self, library: Library, kind: str, text: str) -> None:
        name, links = text.partition("(")[0].strip(), dict(CONNECTION.findall(text))
        if not (cell := library.cells.get(kind)) or not links.keys() <= set(cell.pins):
            raise CheckError(f"the laid-out netlist uses {kind} in a way that cannot be simulated")
        nets = [self._nets[links.get(pin) or f"{name}:{pin}"] for pin in cell.pins]
        self.instances[name] = Instance(cell, nets, [np.nan] * len(cell.inputs))

    def _drivers(self) -> dict[int, str]:
        """Each net's instance. It has none if it is an input."""
        ports = (port for port in self.design.ports if port.direction == "input")
        driven = [(net, "") for port in ports for net in self._ports[port.name]]
        driven += [(net, name) for name, own in self.instances.items() for net in own.outputs]
        counts = np.bincount([net for net, _ in driven], minlength=len(self._nets))
        for net in np.flatnonzero(counts[2:] != 1) + 2:
            cause = "several drivers" if counts[net] else "no driver"
            raise CheckError(f"in the laid-out netlist, {list(self._nets)[net]} has {cause}")
        return dict(driven)

    def _find_groups(self, drivers: Mapping[int, str]) -> None:
        """A cell that OpenROAD added belongs to the block that drives it."""

        @cache
        def group_at(net: int) -> AnyGroup:
            if not (name := drivers[net]):
                return "clock" if net in self._ports.get(CLOCK, ()) else "other"
            own = self.instances[name]
            if own.cell.kind == "clock_gate":
                return "clock"
            named = next((group for group in GROUPS if name.startswith(f"{group}_")), None)
            return named or (group_at(own.nets[0]) if own.cell.inputs else "other")

        as_clock_buffer = cache(lambda cell: replace(cell, kind="clock_buffer"))
        for name, own in self.instances.items():
            own.group = group_at(own.outputs[0])
            if own.group == "clock" and own.cell.kind != "clock_gate":
                if len(own.cell.inputs) > 1 or tuple(own.cell.outputs.values()) != BUFFER:
                    raise CheckError(f"the clock passes {name}, which is no buffer or clock gate")
                own.cell = as_clock_buffer(own.cell)

    def _pin(self, name: str) -> tuple[Instance, str]:
        instance, _, pin = name.rpartition(":")
        if instance not in self.instances:
            raise CheckError(f"the SPEF has an instance {instance}, which the netlist has not")
        return self.instances[instance], pin

    def _wire_loads(self, spef: Iterable[str]) -> Floats:
        """The capacitance, `far_pf` and `far_ns` x nets."""

        def pin_load(name: str) -> float:
            own, pin = self._pin(name)
            return own.cell.inputs.get(pin, 0.0)

        loads = np.zeros((3, len(self._nets)))
        for wire in read_spef(spef, pin_load):
            for name, delay in wire.delays.items():
                own, pin = self._pin(name)
                net = own.nets[number := own.cell.pins.index(pin)]
                loads[:, net] = wire.capacitance, wire.far_pf, wire.far_ns
                if pin in own.cell.inputs:
                    own.wire_ns[number] = delay
        return loads

    def _cells(self, nets: np.ndarray) -> Iterator[Cells]:
        by_cell = defaultdict[Cell, list[Instance]](list)
        for own in self.instances.values():
            by_cell[own.cell].append(own)
        for cell, alike in by_cell.items():
            places = np.array([LAID_OUT_GROUPS.index(own.group) for own in alike])
            wire_ns = np.array([own.wire_ns for own in alike]).T
            if np.isnan(wire_ns).any():
                raise CheckError(f"the SPEF has no wire to an input of some {cell.name}")
            yield Cells(cell, nets[np.array([own.nets for own in alike]).T], places, wire_ns)

    def netlist(self, spef: Iterable[str]) -> Netlist:
        loads, nets = self._wire_loads(spef), np.arange(len(self._nets))
        for own in (own for own in self.instances.values() if own.cell.kind == "tie"):
            nets[own.nets] = list(own.cell.outputs.values())
        inputs, outputs = (
            {p.name: nets[self._ports[p.name]] for p in self.design.ports if p.direction == way}
            for way in ("input", "output")
        )
        placements = [Placement(self.design.name, group, 1) for group in LAID_OUT_GROUPS]
        cells = list(self._cells(nets))
        return Netlist(cells, inputs, outputs, len(nets), placements, loads[0], loads[1:])


def places_in(def_text: str) -> tuple[tuple[float, float], dict[str, tuple[float, float]]]:
    """In micrometres: the die's width and height, and each instance's lower left corner."""
    per_um = int(re.findall(r"UNITS DISTANCE MICRONS (\d+)", def_text)[0])
    width, height = re.findall(r"DIEAREA \( 0 0 \) \( (\d+) (\d+) \)", def_text)[0]
    components = def_text.partition("\nEND COMPONENTS")[0].partition("\nCOMPONENTS")[2]
    corners = {
        name: (int(x) / per_um, int(y) / per_um) for name, x, y in COMPONENT.findall(components)
    }
    return (int(width) / per_um, int(height) / per_um), corners
