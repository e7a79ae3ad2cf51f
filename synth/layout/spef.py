"""Reads the wires of a layout from SPEF, as OpenROAD writes it: each net is a tree of R and C."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from varpoint.models.errors import CheckError

PF_AND_KOHM = {"PF": 1.0, "FF": 1e-3, "KOHM": 1.0, "OHM": 1e-3}


class Wire(NamedTuple):
    """`delays` has Elmore's, in ns, to each pin of a cell, which is named as INSTANCE:PIN. To its
    driver, `far_pf` of the net's load seems to lie behind one resistor, and to lag by `far_ns`."""

    capacitance: float
    delays: dict[str, float]
    far_pf: float
    far_ns: float


class _Net:
    def __init__(self, name: str, capacitance: float) -> None:
        self.name, self.capacitance, self.driver = name, capacitance, ""
        # From a pin's name in the file to its name in full.
        self.pins: dict[str, str] = {}
        self.loads: dict[str, float] = defaultdict(float)
        self.links: dict[str, list[tuple[str, float]]] = defaultdict(list)

    def wire(self, pin_load: Callable[[str], float]) -> Wire:
        loads, links = self.loads, self.links
        for node, pin in self.pins.items():
            loads[node] += pin_load(pin)
        order, above = [self.driver], {self.driver: ("", 0.0)}
        for node in order:
            for other, resistance in links[node]:
                if other not in above:
                    above[other] = node, resistance
                    order.append(other)
        if not self.pins.keys() <= above.keys():
            raise CheckError(f"in the layout, the wire of {self.name} misses some of its pins")
        below = loads.copy()
        for node in order[:0:-1]:
            below[above[node][0]] += below[node]
        delays = {self.driver: 0.0}
        for node in order[1:]:
            parent, resistance = above[node]
            delays[node] = delays[parent] + resistance * below[node]
        # O'Brien and Savarino's pi model, which keeps the first three moments of the admittance.
        second, third = (sum(loads[node] * delays[node] ** n for node in order) for n in (1, 2))
        far = (second**2 / third, third / second) if third else (0.0, 0.0)
        return Wire(self.capacitance, {pin: delays[node] for node, pin in self.pins.items()}, *far)


def read_spef(lines: Iterable[str], pin_load: Callable[[str], float]) -> Iterator[Wire]:
    """A capacitance between two nets counts for each of them as if it led to ground."""
    names, units, section, net = dict[str, str](), dict[str, float](), "", _Net("", 0)
    for first, *rest in filter(None, map(str.split, lines)):
        if first[0] != "*":
            if section == "*RES":
                resistance = float(rest[2]) * units["*R_UNIT"]
                net.links[rest[0]].append((rest[1], resistance))
                net.links[rest[1]].append((rest[0], resistance))
            elif section == "*CAP":
                # The other net's node is in no link of this one, so it adds nothing.
                for node in rest[:-1]:
                    net.loads[node] += float(rest[-1]) * units["*C_UNIT"]
        elif first in ("*I", "*P"):
            net.driver = rest[0] if (first, rest[1]) in (("*I", "O"), ("*P", "I")) else net.driver
            if first == "*I":
                instance, _, pin = rest[0].rpartition(":")
                net.pins[rest[0]] = f"{names.get(instance, instance)}:{pin}"
        elif first == "*D_NET":
            net = _Net(names.get(rest[0], rest[0]), float(rest[1]) * units["*C_UNIT"])
        elif first == "*END":
            yield net.wire(pin_load)
        elif first in ("*C_UNIT", "*R_UNIT"):
            units[first] = float(rest[0]) * PF_AND_KOHM[rest[1]]
        elif not rest:
            section = first
        elif section == "*NAME_MAP":
            names[first] = rest[0]
