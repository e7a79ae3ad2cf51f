"""What each module's parents make no use of. The flow maps a module once for all its instances, so
it would count that logic, where a flow that flattens would not."""

from collections.abc import Iterator, Mapping

from varpoint.toolchain.yosys_json import Bit, JsonCell, JsonModule


class Usage:
    def __init__(self, modules: Mapping[str, JsonModule]) -> None:
        self.modules, self._read = modules, dict[str, set[Bit]]()
        self.port_nets = {
            (name, way): {
                n for p in module["ports"].values() if p["direction"] == way for n in p["bits"]
            }
            for name, module in modules.items()
            for way in ("input", "output")
        }

    def _children(self) -> Iterator[tuple[str, JsonCell]]:
        for name, module in self.modules.items():
            yield from ((name, c) for c in module["cells"].values() if c["type"] in self.modules)

    def _pins(self, child: JsonCell, way: str) -> Iterator[tuple[Bit, Bit]]:
        """Each bit of its inputs or its outputs: the net inside, and the one outside."""
        for name, port in self.modules[child["type"]]["ports"].items():
            if port["direction"] == way:
                outside = child["connections"].get(name) or ["x"] * len(port["bits"])
                yield from zip(port["bits"], outside, strict=False)

    def read(self, name: str) -> set[Bit]:
        """The nets of a module that reach a gate, a register or an output."""
        if name not in self._read:
            self._read[name] = nets = set(self.port_nets[name, "output"])
            for cell in self.modules[name]["cells"].values():
                if cell["type"] in self.modules:
                    inner = self.read(cell["type"])
                    nets.update(net for own, net in self._pins(cell, "input") if own in inner)
                    continue
                inputs = (p for p, way in cell.get("port_directions", {}).items() if way == "input")
                nets.update(*(cell["connections"][pin] for pin in inputs))
        return self._read[name]

    def overstated(self) -> Iterator[str]:
        """The modules that get a constant, such as a coefficient, or whose output goes unread."""
        for parent, cell in self._children():
            name, outputs = cell["type"], self._pins(cell, "output")
            constants = (own for own, net in self._pins(cell, "input") if isinstance(net, str))
            unread = {own for own, net in outputs if net not in self.read(parent)}
            unread -= {"0", "1", *self.port_nets[name, "input"]}
            if unread or not self.read(name).isdisjoint(constants):
                yield name

    def drop_unread_inputs(self, top: str) -> None:
        """Each would need a driver, such as a tie cell on a clock that is not used."""
        unread = {
            (name, port)
            for name, module in self.modules.items()
            for port, wires in module["ports"].items()
            if name != top and self.read(name).isdisjoint(wires["bits"])
        }
        for name, port in unread:
            del self.modules[name]["ports"][port]
        for _, cell in self._children():
            pins = cell["connections"].items()
            cell["connections"] = {p: nets for p, nets in pins if (cell["type"], p) not in unread}
