"""A user's RTL as plain gates. It has no model, so its mapping is held to these."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from varpoint.models.designs.streams import CLOCK, RESET, Port, Stream
from varpoint.models.errors import CheckError, InputError
from varpoint.synth.analysis.gate_sim import STREAMS_PER_WORD, simulate
from varpoint.synth.liberty.cells import Cell, Library
from varpoint.synth.liberty.syntax import truth_table
from varpoint.synth.map.flattening import flatten
from varpoint.synth.map.netlist import Netlist
from varpoint.synth.map.structural import design_of
from varpoint.toolchain.yosys_json import JsonModule

GATES = {"NOT": "!A", "AND": "A&B", "OR": "A|B", "XOR": "A^B", "XNOR": "!(A^B)", "MUX": "A&!S|B&S"}
CLOCKS, MOST_CLOCKS = 32, 2048
# How often an input of one bit is high, in different streams. Any of them may be a reset.
FLAG_SHARES = (0.05, 0.5, 0.95)

Value = TypeVar("Value")


def _yosys_cells() -> Library:
    cells = []
    for name, function in GATES.items():
        pins = sorted(set(function) & set("ABS"))
        table = {"Y": truth_table(function, pins) or 0}
        cells.append(Cell(f"$_{name}_", "logic", 0, 0, dict.fromkeys(pins, 0), table))
    cells.append(flop := Cell("$_DFF_P_", "flop", 0, 0, {"C": 0, "D": 0}, {"Q": 0}))
    for idle, polarity in enumerate("PN"):
        for start in (0, 1):
            name, inputs = f"$_DFF_P{polarity}{start}_", flop.inputs | {"R": 0}
            cells.append(
                replace(flop, name=name, inputs=inputs, tied={"R": idle}, forces={"R": start})
            )
    return Library("gates", "gates", None, {cell.name: cell for cell in cells})


@dataclass(frozen=True)
class Reference:
    top: str
    netlist: Netlist

    @staticmethod
    def of(modules: Mapping[str, JsonModule], top: str) -> "Reference":
        netlist = flatten(design_of(modules, top, _yosys_cells()))
        for way, ports in (("input", netlist.inputs), ("output", netlist.outputs)):
            if not ports:
                raise InputError(f"{top} has no {way}, so it is no block that can be measured")
        try:
            _ = netlist.in_order
        except CheckError:
            raise InputError(f"{top} cannot be mapped: it has a combinational loop") from None
        return Reference(top, netlist)

    def _ports_on(self, nets: set[int]) -> list[str]:
        return [name for name, own in self.netlist.inputs.items() if set(own.tolist()) & nets]

    @cached_property
    def flow_names(self) -> dict[str, str]:
        """The flow knows a clock and an asynchronous reset by their names. These are the ports
        that must be renamed for it."""
        netlist, flops = self.netlist, self.netlist.of_kind("flop")
        clocks = {net for cells in flops for net in cells.net("C").tolist()}
        ports = self._ports_on(clocks)
        if len(ports) > 1:
            raise InputError(f"{self.top} has the clocks {', '.join(ports)}; the flow times one")
        if clocks and (not ports or clocks != set(netlist.inputs[ports[0]].tolist())):
            raise InputError(
                f"{self.top} has a register whose clock is not an input of one bit; write a gated "
                "or divided clock as an enable, which the flow then gates itself"
            )
        resets = {
            n for cells in flops for pin in cells.cell.forces for n in cells.net(pin).tolist()
        }
        for cells in (cells for cells in netlist.cells if cells.cell.name == "$_NOT_"):
            resets.update(cells.inputs[np.isin(cells.outputs, list(resets))].tolist())
        flags = [name for name in self._ports_on(resets) if len(netlist.inputs[name]) == 1]
        names = dict(zip(ports, [CLOCK], strict=False)) | dict(zip(flags, [RESET], strict=False))
        taken = {name: f"{name} as given" for name in (CLOCK, *names.values())}
        return {name: other for name, other in taken.items() if name in netlist.ports} | names

    def renamed(self, ports: Mapping[str, Value]) -> dict[str, Value]:
        return {self.flow_names.get(name, name): value for name, value in ports.items()}

    @cached_property
    def inputs(self) -> tuple[Port, ...]:
        ports = self.renamed(self.netlist.inputs).items()
        return tuple(Port(name, "input", 1, "", len(n)) for name, n in ports if name != CLOCK)

    @cached_property
    def outputs(self) -> tuple[Port, ...]:
        ports = self.renamed(self.netlist.outputs).items()
        return tuple(Port(name, "output", 1, "", len(nets)) for name, nets in ports)

    def _stream(self, clocks: int, rng: np.random.Generator) -> Stream:
        # This entry gives the stream its length, even if the clock is the only input.
        stream = {"": np.zeros((clocks, 1), np.int64)}
        for port in self.inputs:
            share = rng.choice(FLAG_SHARES) if port.lanes == 1 or rng.random() < 0.25 else 0.5
            bits = rng.random((clocks, port.lanes)) < share
            # The rarer level comes first, so that a reset does.
            bits[0] = share < 0.5 if port.lanes == 1 else bits[0]
            stream[port.name] = bits.astype(np.int64)
        return stream

    def check(self, mapped: Netlist) -> int:
        """On random inputs. It counts the clocks in which every output was known: with registers
        that start at X, an output is compared only once the inputs have settled it."""
        rng, clocks = np.random.default_rng(0), CLOCKS
        inputs, outputs = self.renamed(self.netlist.inputs), self.renamed(self.netlist.outputs)
        plain = replace(self.netlist, inputs=inputs, outputs=outputs)
        while True:
            streams = [self._stream(clocks, rng) for _ in range(STREAMS_PER_WORD)]
            due, seen = (
                simulate(plain, self, streams, four_state=True),
                simulate(mapped, self, streams),
            )
            is_known = np.ones((len(streams), clocks), bool)
            for name in (port.name for port in self.outputs):
                wanted, unknown, found = (
                    np.array([stream[name] for stream in each])
                    for each in (due.outputs, due.unknown, seen.outputs)
                )
                if ((wanted != found) & (unknown == 0)).any():
                    raise CheckError(f"the mapped netlist of {self.top} differs at {name}")
                is_known &= ~unknown.any(axis=-1)
            if is_known.any() or clocks >= MOST_CLOCKS:
                return int(is_known.sum())
            clocks *= 8
