"""Where the generated RTL keeps each step's values: the map that waves and diagnosis share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from varpoint.generator.plan.operand_word import operand_words
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.mvm import Mvm


class SignalBits(NamedTuple):
    """Bits from `lsb` up of a signal, which holds a beat's value in the pipeline's `stage`."""

    path: str
    stage: int
    lsb: int = 0


class LaneSignals(NamedTuple):
    """One product's way through the core. `products` holds each part's words. The antennas of a
    block share all but `y_inputs` and `live`."""

    y_inputs: list[SignalBits]
    y_word: SignalBits
    w_word: SignalBits
    live: SignalBits
    cm: str
    products: list[list[SignalBits]]
    turn: int = 0
    # The sums that a scaler takes.
    sums: Sequence[SignalBits] = ()


def mvm_lane(design: Mvm, user: int, antenna: int) -> LaneSignals:
    """A user's turn delays all that lies in its DOTP."""
    (y, w), pipeline, (number, turn) = (
        operand_words(design),
        design.pipeline,
        divmod(user, design.turns),
    )
    dotp = f"g_{'dotp' if design.turns > 1 else 'user'}[{number}].u_dotp"
    buses = dict(zip(("terms", "q_terms"), design.terms.words, strict=False))
    block = antenna // design.block_size
    muting = pipeline.due("operands") if design.zeroes_muted else pipeline.start("operands")
    register, stride = ("y", design.y.width) if design.matrices else ("x", design.port_width)
    return LaneSignals(
        [
            SignalBits(f"{register}{part}_q", pipeline.due("input"), antenna * stride)
            for part in design.suffixes
        ],
        SignalBits("y_operands", pipeline.end("convert"), block * y.width),
        SignalBits(f"{dotp}.w_q", pipeline.due("operands") + turn, block * w.width),
        SignalBits(f"{dotp}.live", muting + turn, antenna),
        f"{dotp}.g_lane[{block}].u_lane.u_cm",
        [
            [
                SignalBits(
                    f"{dotp}.{bus}{part}", pipeline.due("product") + turn, block * word.width
                )
                for bus, word in buses.items()
            ]
            for part in design.suffixes
        ],
        turn,
        [
            SignalBits(f"{dotp}.s{part}_o", design.summed + turn)
            for part in (design.suffixes if design.scales else ())
        ],
    )


def cmac_lane(design: MatrixDesign, user: int, _: int) -> LaneSignals:
    pipeline, cmac = design.pipeline, f"g_user[{user}].u_cmac"
    offered = pipeline.start("operands")
    return LaneSignals(
        [SignalBits(f"y{part}", pipeline.due("input")) for part in design.suffixes],
        SignalBits("y_operands", offered if design.cspade else pipeline.due("operands")),
        SignalBits(f"{cmac}.w_i", offered),
        SignalBits(f"{cmac}.live_i", offered),
        f"{cmac}.u_lane.u_cm",
        [
            [SignalBits(f"{cmac}.products{part}", pipeline.due("product"))]
            for part in design.suffixes
        ],
    )


@dataclass(frozen=True)
class SignalMap:
    """A kind of core: its lanes, and what a diagnosis calls its W words and its sum."""

    lane: Callable[[Any, int, int], LaneSignals]
    w_name: str
    sum_name: str


MVM_SIGNALS = SignalMap(mvm_lane, "stored row of W (its FXP2VP, or the load control)", "adder tree")
CMAC_SIGNALS = SignalMap(cmac_lane, "FXP2VP for W", "accumulator")
