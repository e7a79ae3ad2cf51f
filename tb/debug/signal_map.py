"""One product's way through the generated RTL: the map that waves and diagnosis share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from varpoint.generator.cores.nets import CoreNets, Net, cmac_nets, mvm_nets
from varpoint.models.designs.plan import AnyPlan


class SignalBits(NamedTuple):
    """Bits from `lsb` up of a signal, which holds a beat's value in the pipeline's `stage`."""

    path: str
    stage: int
    lsb: int = 0


class LaneSignals(NamedTuple):
    """`products` holds each part's words, and `sums` what the output stages take, if there are
    any. The antennas of a block share all but `y_inputs` and `live`."""

    y_inputs: list[SignalBits]
    y_word: SignalBits
    w_word: SignalBits
    live: SignalBits
    cm: str
    products: list[list[SignalBits]]
    turn: int
    sums: list[SignalBits]
    # Where the exponent of y is no part of its word.
    y_index: SignalBits | None


@dataclass(frozen=True)
class SignalMap:
    """A kind of core: its signals, and what a diagnosis calls its W words and its sum."""

    nets: Callable[[AnyPlan], CoreNets]
    w_name: str
    sum_name: str

    def lanes(self, plan: AnyPlan) -> Callable[[int, int], LaneSignals]:
        """By user and antenna."""
        nets = self.nets(plan)
        name, stage, bits = nets.y_indices

        def lane(user: int, antenna: int) -> LaneSignals:
            (number, turn), antenna = (
                divmod(user, plan.protocol.turns),
                antenna % plan.protocol.lanes,
            )
            unit, block = nets.unit.at(number), antenna // plan.encoder.block

            def in_unit(net: Net, place: int) -> SignalBits:
                # A user's turn delays all that lies in its unit.
                return SignalBits(f"{unit}.{net}", net.stage + turn, place * net.width)

            return LaneSignals(
                [SignalBits(net.name, net.stage, antenna * net.width) for net in nets.y_inputs],
                SignalBits(nets.y_words.name, nets.y_words.stage, block * nets.y_words.width),
                in_unit(nets.w_words, block),
                in_unit(nets.live, antenna),
                f"{unit}.{nets.cm(block)}",
                [[in_unit(net, block) for net in words] for words in nets.products],
                turn,
                [in_unit(net, 0) for net in nets.sums if plan.outputs],
                SignalBits(name, stage, antenna // plan.encoder.span * bits)
                if plan.spans
                else None,
            )

        return lane


MVM_SIGNALS = SignalMap(mvm_nets, "stored row of W (its FXP2VP, or the load control)", "adder tree")
CMAC_SIGNALS = SignalMap(cmac_nets, "FXP2VP for W", "accumulator")
