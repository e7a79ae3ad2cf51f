"""The gates that keep a register's unknown start from spreading.

Merged with the logic around it, such a gate still gives the right level, but a four-state
simulator may no longer see that, and then shows X for ever. So each is mapped alone."""

from collections.abc import Sequence

from varpoint.synth.map.logic import GATES, Logic, Node
from varpoint.toolchain.yosys_json import Bit


def masks_of(nodes: Sequence[Node], reset_n: Sequence[Bit], last_net: int) -> set[Node]:
    """Those whose output the reset alone settles. `nodes` are in order."""
    levels: dict[Bit, Bit] = dict.fromkeys(reset_n, "0")
    masks, folding = set(), Logic(last_net)
    for node in nodes:
        if node.kind in GATES and not levels.keys().isdisjoint(node.inputs):
            level = folding.gate(node.kind, [levels.get(net, net) for net in node.inputs])
            if isinstance(level, str):
                levels[node.outputs[0]] = level
                masks.add(node)
    return masks
