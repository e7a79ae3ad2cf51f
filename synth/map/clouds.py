"""Cuts a module's logic into clouds: connected gates between its registers, ports and children.

Equal clouds are mapped once, and each can take the recipe that its own stage needs.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from varpoint.synth.map.arithmetic import multiplies
from varpoint.synth.map.full_adders import FULL_ADDER_NODE
from varpoint.synth.map.logic import GATES, Node
from varpoint.toolchain.cache import digest
from varpoint.toolchain.yosys_json import Bit

# Gates that read the same net may share logic, unless it is a control that very many read.
MOST_SHARING_READERS = 8
# Past so many bits of adders a cloud is cut at each of them, which maps far more quickly.
MOST_ADDER_BITS = 500
FIRST_NET = 2


@dataclass(frozen=True)
class Cloud:
    """Its inputs are the nets from `FIRST_NET` on."""

    inputs: int
    nodes: tuple[Node, ...]
    outputs: tuple[Bit, ...]

    @cached_property
    def key(self) -> str:
        return digest(self.inputs, self.nodes, self.outputs)

    def __hash__(self) -> int:
        return hash(self.key)

    @cached_property
    def multiplies(self) -> bool:
        return any(map(multiplies, self.nodes))

    @cached_property
    def adds(self) -> bool:
        return any(node.layout for node in self.nodes)

    @cached_property
    def has_full_adders(self) -> bool:
        return any(node.kind == FULL_ADDER_NODE for node in self.nodes)


class PlacedCloud(NamedTuple):
    cloud: Cloud
    inputs: list[Bit]
    outputs: list[Bit]


def _adder_bits(node: Node) -> int:
    return 0 if node.kind in GATES else 1 if node.kind == FULL_ADDER_NODE else len(node.outputs)


def _connected(nodes: Sequence[Node]) -> list[list[Node]]:
    users: dict[Bit, dict[int, None]] = defaultdict(dict)
    for number, node in enumerate(nodes):
        for net in (*node.inputs, *node.outputs):
            users[net][number] = None
    driven = {net for node in nodes for net in node.outputs}
    pairs = [
        pair
        for net, numbers in users.items()
        if net in driven or (isinstance(net, int) and len(numbers) <= MOST_SHARING_READERS)
        for pair in itertools.pairwise(numbers)
    ]
    graph = coo_array(
        (np.ones(len(pairs), bool), np.array(pairs, int).reshape(-1, 2).T), (len(nodes),) * 2
    )
    groups = defaultdict(list)
    for node, group in zip(nodes, connected_components(graph, directed=False)[1], strict=True):
        groups[group].append(node)
    return list(groups.values())


def _groups(nodes: Sequence[Node]) -> Iterator[list[Node]]:
    for group in _connected(nodes) if nodes else ():
        if sum(map(_adder_bits, group)) <= MOST_ADDER_BITS:
            yield group
            continue
        yield from ([node] for node in group if _adder_bits(node))
        yield from _groups([node for node in group if not _adder_bits(node)])


def clouds_of(
    nodes: Sequence[Node], read: Collection[Bit], alone: Collection[Node]
) -> Iterator[PlacedCloud]:
    """`read` holds the nets that something other than logic reads. Each node in `alone` makes a
    cloud of its own."""
    readers = Counter(net for node in nodes for net in node.inputs)
    readers.update(read)
    singles = ([node] for node in nodes if node in alone)
    for group in (*_groups([node for node in nodes if node not in alone]), *singles):
        own = [net for node in group for net in node.outputs]
        inside = Counter(net for node in group for net in node.inputs)
        outputs = [net for net in own if readers[net] > inside[net]]
        others = set(own) | {"0", "1"}
        inputs = [net for net in inside if net not in others]
        numbers: dict[Bit, Bit] = {net: n for n, net in enumerate([*inputs, *own], FIRST_NET)}
        numbers |= {"0": "0", "1": "1"}
        renumbered = (
            Node(
                kind, tuple(numbers[n] for n in sources), tuple(numbers[n] for n in targets), layout
            )
            for kind, sources, targets, layout in group
        )
        yield PlacedCloud(
            Cloud(len(inputs), tuple(renumbered), tuple(numbers[n] for n in outputs)),
            inputs,
            outputs,
        )
