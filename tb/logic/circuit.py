"""A module as an and-inverter graph, with its registers and the instances left closed."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from varpoint.models.designs.streams import CLOCK
from varpoint.tb.logic.aig import FALSE, TRUE, Aig, Word
from varpoint.toolchain.yosys_json import Bit, JsonCell, JsonModule, last_net

BUFFER = "varpoint_buffer"
GATES: dict[str, tuple[str, Callable[..., int]]] = {
    BUFFER: ("A", lambda aig, a: a),
    "$_BUF_": ("A", lambda aig, a: a),
    "$_NOT_": ("A", lambda aig, a: a ^ 1),
    "$_AND_": ("AB", Aig.both),
    "$_OR_": ("AB", Aig.either),
    "$_XOR_": ("AB", Aig.differ),
    "$_XNOR_": ("AB", lambda aig, a, b: aig.differ(a, b) ^ 1),
    "$_MUX_": ("SBA", Aig.choose),
}
FLIP_FLOP = "$_DFF_P_"
WITHOUT_EFFECT = ("$anyseq", "$scopeinfo", "$print", "$check", "$input_port", "$output_port")


class Unsupported(Exception):
    """The RTL holds something that is no gate and no plain flip-flop."""


class Box(NamedTuple):
    """A closed instance of the module `kind`. Its outputs are variables."""

    name: str
    kind: str
    inputs: dict[str, Word]
    outputs: dict[str, Word]


class Register(NamedTuple):
    """One bit. `start` is the value of its initializer, if it has one."""

    name: str
    node: int
    next: int
    start: int | None


@dataclass(frozen=True)
class Circuit:
    """Any variable that is no input, register or output of a box is an X."""

    aig: Aig = field(default_factory=Aig)
    inputs: dict[str, Word] = field(default_factory=dict)
    outputs: dict[str, Word] = field(default_factory=dict)
    registers: list[Register] = field(default_factory=list)
    boxes: list[Box] = field(default_factory=list)
    unknowns: list[int] = field(default_factory=list)

    def with_input(self, name: str, value: int) -> "Circuit":
        """With that input tied off."""
        circuit = self.with_driven(name, lambda _, word: [value >> n & 1 for n in range(len(word))])
        del circuit.inputs[name]
        return circuit

    def with_driven(self, name: str, change: Callable[[Aig, Word], Word]) -> "Circuit":
        """With logic between that input and what reads it. It must hold no box."""
        port = (aig := Aig()).word(len(self.inputs[name]))
        given = zip((bit >> 1 for bit in self.inputs[name]), change(aig, port), strict=True)
        copies = aig.copy(self.aig, range(1, len(self.aig.gates)), dict(given))
        inputs: dict[str, Word] = {p: [copies[n] for n in word] for p, word in self.inputs.items()}
        outputs: dict[str, Word] = {p: [copies[n] for n in w] for p, w in self.outputs.items()}
        inputs[name] = port
        registers = [
            r._replace(node=copies[2 * r.node] >> 1, next=copies[r.next]) for r in self.registers
        ]
        return Circuit(aig, inputs, outputs, registers, [], [copies[x] for x in self.unknowns])


class Closed(NamedTuple):
    """The module that an instance stands for, and that module's name for each of its ports."""

    kind: str
    ports: Mapping[str, str]


class _Instance(NamedTuple):
    name: str
    closed: Closed
    inputs: dict[str, list[Bit]]
    outputs: dict[str, list[Bit]]


class _FlipFlop(NamedTuple):
    name: str
    data: Bit
    clock: Bit
    start: int | None


_Gate: TypeAlias = tuple[str, list[Bit]]


def _bit_names(module: JsonModule) -> dict[Bit, tuple[str, int | None]]:
    """A name for each net, one that ends in _q if it has such, and its initial value."""
    names: dict[Bit, tuple[str, int | None]] = {}
    for name in sorted(module["netnames"], key=lambda n: ("$" not in n, "_q" in n, n)):
        net = module["netnames"][name]
        starts = str(net.get("attributes", {}).get("init", ""))[::-1]
        for place, bit in enumerate(net["bits"]):
            start = {"0": FALSE, "1": TRUE}.get(starts[place : place + 1])
            if start is None and bit in names:
                start = names[bit][1]
            names[bit] = (f"{name}[{place}]", start)
    return names


class _Netlist:
    """What drives each net, with every instance that is not closed spread out."""

    def __init__(self, modules: Mapping[str, JsonModule], closed: Mapping[str, Closed]) -> None:
        self.modules, self.closed, self.nets = modules, closed, 0
        self.drivers: dict[Bit, _Gate | _FlipFlop | _Instance] = {}

    def drive(self, net: Bit, driver: _Gate | _FlipFlop | _Instance) -> None:
        if net in self.drivers or isinstance(net, str):
            raise Unsupported("a signal has two drivers")
        self.drivers[net] = driver

    def spread(self, name: str, path: str) -> dict[str, list[Bit]]:
        """Adds an instance of the module, and returns the nets of its ports."""
        module, first = self.modules[name], self.nets
        self.nets += last_net(module) + 1
        has_state = any(cell["type"] == FLIP_FLOP for cell in module["cells"].values())
        names = _bit_names(module) if has_state else {}

        def moved(bits: list[Bit]) -> list[Bit]:
            return [bit if isinstance(bit, str) else bit + first for bit in bits]

        for label, cell in module["cells"].items():
            pins = {pin: moved(bits) for pin, bits in cell["connections"].items()}
            if (kind := cell["type"]) in GATES:
                for place, net in enumerate(pins["Y"]):
                    self.drive(net, (kind, [pins[pin][place] for pin in GATES[kind][0]]))
            elif kind == FLIP_FLOP:
                bit, start = names.get(cell["connections"]["Q"][0], (f"{label}[0]", None))
                self.drive(pins["Q"][0], _FlipFlop(path + bit, pins["D"][0], pins["C"][0], start))
            elif kind in self.modules:
                self._instance(path + label, kind, pins)
            elif kind not in WITHOUT_EFFECT:
                raise Unsupported(_describe(cell))
        return {port: moved(wires["bits"]) for port, wires in module["ports"].items()}

    def _instance(self, label: str, kind: str, pins: Mapping[str, list[Bit]]) -> None:
        sides: dict[str, dict[str, list[Bit]]] = {"input": {}, "output": {}}
        for port, wires in self.modules[kind]["ports"].items():
            if wires["direction"] not in sides:
                raise Unsupported(f"{label} has the inout port {port}")
            loose: list[Bit] = ["x" for _ in wires["bits"] if wires["direction"] == "input"]
            sides[wires["direction"]][port] = pins.get(port) or loose
        if kind in self.closed:
            instance = _Instance(label, self.closed[kind], sides["input"], sides["output"])
            for net in (net for nets in sides["output"].values() for net in nets):
                self.drive(net, instance)
            return
        inside = self.spread(kind, f"{label}.")
        for direction, ports in sides.items():
            for port, nets in ports.items():
                for outer, inner in zip(nets, inside[port], strict=False):
                    sink, source = (inner, outer) if direction == "input" else (outer, inner)
                    self.drive(sink, (BUFFER, [source]))


def _describe(cell: JsonCell) -> str:
    sorts = {"$_FF_": "a latch", "DFF_N": "a register on the falling edge", "TBUF": "a tristate"}
    sort = next((text for key, text in sorts.items() if key in cell["type"]), cell["type"])
    place = re.search(r"\w+\.s?v:\d+", str(cell.get("attributes", {}).get("src")))
    return f"it holds {sort}" + (f", at {place[0]}" if place else "")


class _Builder:
    """Works back from the outputs, so that logic which reaches none is left out."""

    def __init__(self, netlist: _Netlist) -> None:
        self.drivers, self.circuit = netlist.drivers, Circuit()
        self.literals: dict[Bit, int] = {"0": FALSE, "1": TRUE}
        self.reached: list[tuple[_FlipFlop | _Instance, Bit]] = []

    def _unknown(self) -> int:
        self.circuit.unknowns.append(literal := self.circuit.aig.variable())
        return literal

    def _source(self, net: Bit, driver: _FlipFlop | _Instance | None) -> None:
        if isinstance(driver, _Instance):
            for nets in driver.outputs.values():
                self.literals.update(zip(nets, self.circuit.aig.word(len(nets)), strict=True))
        else:
            self.literals[net] = self.circuit.aig.variable() if driver else self._unknown()
        if driver:
            self.reached.append((driver, net))

    def literal(self, wanted: Bit) -> int:
        if wanted in ("x", "z"):
            return self._unknown()
        literals, stack, entered = self.literals, [wanted], set()
        while stack:
            if (net := stack[-1]) in literals:
                stack.pop()
            elif isinstance(driver := self.drivers.get(net), _FlipFlop | _Instance | None):
                self._source(net, driver)
            elif missing := [n for n in driver[1] if isinstance(n, int) and n not in literals]:
                if net in entered:
                    raise Unsupported("it holds a combinational loop")
                entered.add(net)
                stack += missing
            else:
                inputs = (literals[n] if n in literals else self._unknown() for n in driver[1])
                literals[net] = GATES[driver[0]][1](self.circuit.aig, *inputs)
        return literals[wanted]

    def words(self, ports: Mapping[str, list[Bit]], names: Mapping[str, str]) -> dict[str, Word]:
        ordered = sorted((names.get(port, port), nets) for port, nets in ports.items())
        return {port: [self.literal(net) for net in nets] for port, nets in ordered}

    def finish(self) -> Circuit:
        circuit = self.circuit
        for driver, net in self.reached:
            if isinstance(driver, _Instance):
                kind, names = driver.closed
                sides = (self.words(ports, names) for ports in (driver.inputs, driver.outputs))
                circuit.boxes.append(Box(driver.name, kind, *sides))
            elif [self.literal(driver.clock)] != circuit.inputs.get(CLOCK):
                raise Unsupported(f"{driver.name} is not clocked by {CLOCK}")
            else:
                node, data = self.literals[net] >> 1, self.literal(driver.data)
                circuit.registers.append(Register(driver.name, node, data, driver.start))
        return circuit


def circuit_of(
    modules: Mapping[str, JsonModule],
    top: str,
    closed: Mapping[str, Closed] | None = None,
    port_names: Mapping[str, str] | None = None,
) -> Circuit:
    """Instances of the modules in `closed` become boxes. `port_names` renames the top's ports."""
    netlist, names = _Netlist(modules, closed or {}), port_names or {}
    ports = netlist.spread(top, "")
    builder = _Builder(netlist)
    circuit, outputs = builder.circuit, {}
    for port, nets in ports.items():
        if modules[top]["ports"][port]["direction"] == "output":
            outputs[port] = nets
        elif any(net in netlist.drivers or net in builder.literals for net in nets):
            raise Unsupported(f"its input {port} is driven from inside")
        else:
            circuit.inputs[names.get(port, port)] = word = circuit.aig.word(len(nets))
            builder.literals.update(zip(nets, word, strict=True))
    words = builder.words(outputs, names)
    circuit.outputs.update({(name := names.get(port, port)): words[name] for port in outputs})
    return builder.finish()
