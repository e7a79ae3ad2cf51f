"""Leaves no net that only an `assign` could drive: layout tools drop those without a word."""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from varpoint.models.formats.integers import Array
from varpoint.synth.liberty.cells import Cell, Library
from varpoint.synth.map.module import MappedModule


class Tied(NamedTuple):
    """`module` has only the output bits that a cell drives, each once. `outputs` gives the net
    of every bit that it had."""

    module: MappedModule
    outputs: tuple[tuple[str, tuple[int, ...]], ...]


class Builder:
    """Adds cells to a module."""

    def __init__(self, module: MappedModule) -> None:
        self.module, self.nets = module, module.nets
        self.added: dict[Cell, list[list[int]]] = defaultdict(list)

    def add(self, cell: Cell, *inputs: int) -> list[int]:
        outputs = list(range(self.nets, self.nets + len(cell.outputs)))
        self.nets += len(outputs)
        self.added[cell].append([*inputs, *outputs])
        return outputs

    def rewired(self, nets: Array) -> dict[str, dict[str, Array]]:
        """The instances, those that it had on `nets[n]` in place of each net n."""
        instances = {
            kind: {pin: nets[old] for pin, old in pins.items()}
            for kind, pins in self.module.instances.items()
        }
        for cell, rows in self.added.items():
            own = instances.setdefault(cell.name, {})
            for pin, column in zip(cell.pins, np.array(rows).T[..., None], strict=True):
                own[pin] = np.vstack([own[pin], column]) if pin in own else column
        return instances


def _without_copies(module: MappedModule, children: dict[str, Tied]) -> MappedModule:
    """What read a dropped output of a child now reads the net that the output only passed on."""
    source, instances = np.arange(module.nets), dict(module.instances)
    for kind, (child, outputs) in children.items():
        pins = instances.pop(kind)
        outside = np.zeros((module.counts[kind], child.nets), int)
        outside[:, 1] = 1
        for port, bits in child.inputs.items():
            outside[:, bits] = pins[port]
        kept = {port: pins[port] for port in child.inputs}
        for port, nets in outputs:
            if own := child.outputs.get(port):
                kept[port] = outside[:, own] = pins[port][:, [nets.index(net) for net in own]]
        for port, nets in outputs:
            source[pins[port]] = outside[:, nets]
        instances |= {kind: kept} if child.outputs else {}
    while (source != source[source]).any():
        source = source[source]
    outputs_now = {port: source[bits].tolist() for port, bits in module.outputs.items()}
    module = replace(module, instances=instances, outputs=outputs_now)
    return replace(module, instances=Builder(module).rewired(source))


def _constant(builder: Builder, library: Library, level: int) -> int:
    """The level itself, where the library has no tie cell."""
    if not (cell := library.tie(level)):
        return level
    return builder.add(cell)[list(cell.outputs.values()).index(level)]


@lru_cache(maxsize=512)
def tied(
    module: MappedModule, library: Library, children: tuple[tuple[str, Tied], ...], is_top: bool
) -> Tied:
    """Each constant comes from a tie cell. The top keeps all its outputs, by a cell for each
    that has none of its own."""
    builder = Builder(module := _without_copies(module, dict(children)))
    nets = np.arange(module.nets)
    for level in (0, 1):
        if any((n == level).any() for pins in module.instances.values() for n in pins.values()):
            nets[level] = _constant(builder, library, level)
    taken = {0, 1, *(net for bits in module.inputs.values() for net in bits)}
    outputs: dict[str, list[int]] = defaultdict(list)
    for port, net in ((port, net) for port, bits in module.outputs.items() for net in bits):
        if net not in taken:
            outputs[port].append(net)
        elif is_top and net < 2 and library.tie(net):
            outputs[port].append(_constant(builder, library, net))
        elif is_top:
            outputs[port] += builder.add(library.buffer, net)
        taken.add(net)
    result = MappedModule(module.inputs, dict(outputs), builder.rewired(nets), builder.nets)
    return Tied(result, tuple((port, tuple(bits)) for port, bits in module.outputs.items()))
