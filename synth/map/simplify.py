"""A module of Yosys's netlist bit by bit, without its constant, repeated or unused parts."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from varpoint.models.errors import CheckError
from varpoint.synth.map.arithmetic import ARITHMETIC, PLAIN_SUM, arithmetic_layout
from varpoint.synth.map.logic import Logic
from varpoint.toolchain.yosys_json import Bit, JsonCell, JsonModule, last_net

BITWISE = {"$not": "A", "$and": "AB", "$or": "AB", "$xor": "AB", "$mux": "ABS"}
SINGLE = {f"$_{kind[1:].upper()}_": kind for kind in BITWISE}
REGISTERS = ("$dff", "$dffe", "$adff", "$adffe")


class Flop(NamedTuple):
    """While `reset_n` is low, it holds `start`."""

    clock: Bit
    enable: Bit
    data: Bit
    reset_n: Bit = "1"
    start: Bit = "0"


class BitModule(NamedTuple):
    """`flops` are known by their outputs. A child is a module's name and its ports' nets."""

    inputs: dict[str, list[Bit]]
    outputs: dict[str, list[Bit]]
    logic: Logic
    flops: dict[Bit, Flop]
    children: list[tuple[str, dict[str, list[Bit]]]]


def _is_set(cell: JsonCell, parameter: str) -> bool:
    return int(str(cell["parameters"].get(parameter, "0")), 2) != 0


class _Simplifier:
    def __init__(self, module: JsonModule, others: Collection[str]) -> None:
        self.logic, self.flops = Logic(last_net(module)), dict[Flop, Bit]()
        self.known: dict[Bit, Bit] = {"x": "0"}
        self.open: dict[Bit, bool] = {}
        self.drivers: dict[Bit, tuple[JsonCell, int]] = {}
        self.read = {bit for port in module["ports"].values() for bit in port["bits"]}
        for cell in module["cells"].values():
            kind, pins = cell["type"], cell["connections"]
            if kind not in (*BITWISE, *SINGLE, *REGISTERS, *ARITHMETIC, *others):
                raise CheckError(f"synthesis left a cell of type {kind} unmapped")
            if kind in REGISTERS and not _is_set(cell, "CLK_POLARITY"):
                raise CheckError("synthesis maps only registers that take the clock's rising edge")
            outputs = () if kind in others else ("Y", "Q", "X", "CO")
            for pin, bits in pins.items():
                if pin in outputs:
                    self.drivers |= {bit: (cell, n) for n, bit in enumerate(bits)}
                else:
                    self.read.update(bits)
        self.by_output: dict[Bit, Flop] = {}

    def value(self, net: Bit) -> Bit:
        if net in self.open:
            self.open[net] = True
        elif net not in self.known and net in self.drivers:
            cell, n = self.drivers[net]
            if cell["type"] in REGISTERS:
                self._register(cell, n)
            elif cell["type"] in ARITHMETIC:
                self._arithmetic(cell)
            else:
                self.known[net] = self._gate(cell, n)
        return self.known.get(net, net)

    def _gate(self, cell: JsonCell, n: int) -> Bit:
        kind, inputs = SINGLE.get(cell["type"], cell["type"]), []
        for pin in BITWISE[kind]:
            bits = cell["connections"][pin]
            extends = pin == "S" or _is_set(cell, f"{pin}_SIGNED")
            inputs.append(self.value(bits[n] if n < len(bits) else bits[-1] if extends else "0"))
        return self.logic.gate(kind[1:], inputs)

    def _register(self, cell: JsonCell, n: int) -> None:
        pins = cell["connections"]
        output = pins["Q"][n]
        self.open[output] = False
        enable = self.value(pins["EN"][0]) if "EN" in pins else "1"
        if "EN" in pins and not _is_set(cell, "EN_POLARITY"):
            enable = self.logic.invert(enable)
        flop = Flop(self.value(pins["CLK"][0]), enable, self.value(pins["D"][n]))
        if "ARST" in pins:
            reset = self.value(pins["ARST"][0])
            reset_n = self.logic.invert(reset) if _is_set(cell, "ARST_POLARITY") else reset
            flop = flop._replace(reset_n=reset_n, start=str(cell["parameters"]["ARST_VALUE"])[~n])
        self.by_output[output] = flop
        # One that feeds itself has been read already, so it stays.
        if self.open.pop(output):
            self.known[output] = output
        else:
            is_constant = isinstance(flop.data, str) and flop.reset_n == "1"
            self.known[output] = flop.data if is_constant else self.flops.setdefault(flop, output)

    def _arithmetic(self, cell: JsonCell) -> None:
        kind, pins = cell["type"], cell["connections"]
        inputs = [self.value(bit) for pin in ARITHMETIC[kind] for bit in pins.get(pin, [])]
        outputs, others = pins["Y"], pins.get("X", []) + pins.get("CO", [])
        if any(bit in self.known for bit in outputs):
            return  # a loop through a register has come by
        if kind == "$alu" and self.read.isdisjoint(others) and isinstance(inputs[-2], str):
            kind, others = PLAIN_SUM, []
        nets = self.logic.add(kind, inputs, len(outputs + others), 0, arithmetic_layout(cell))
        self.known |= dict(zip(outputs + others, nets, strict=True))


def simplified(module: JsonModule, modules: Mapping[str, JsonModule]) -> BitModule:
    simplifier = _Simplifier(module, modules)
    inputs, outputs = (
        {
            name: [simplifier.value(bit) for bit in port["bits"]]
            for name, port in module["ports"].items()
            if port["direction"] == way
        }
        for way in ("input", "output")
    )
    children, read = [], [bit for bits in outputs.values() for bit in bits]
    for cell in (cell for cell in module["cells"].values() if cell["type"] in modules):
        pins = {
            pin: [simplifier.value(bit) for bit in bits]
            for pin, bits in cell["connections"].items()
        }
        children.append((cell["type"], pins))
        read += [bit for bits in pins.values() for bit in bits]
    # Only what is read has been visited, but folding may have cut some of that off again.
    sources = {net: node.inputs for node in simplifier.logic.nodes for net in node.outputs}
    sources |= simplifier.by_output
    live, waiting = set(read), list(read)
    while waiting:
        fresh = set(sources.get(waiting.pop(), ())) - live
        live |= fresh
        waiting += fresh
    flops = {output: flop for output, flop in simplifier.by_output.items() if output in live}
    return BitModule(inputs, outputs, simplifier.logic, flops, children)
