"""What each signal of a lane must hold for one block of entries, in the order of the datapath."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from varpoint.generator.plan.operand_word import operand_words
from varpoint.models.designs.cmac import FloatCmac
from varpoint.models.designs.datapath import Datapath
from varpoint.models.formats.integers import Bools, Ints
from varpoint.tb.debug.signal_map import LaneSignals, SignalBits


class Probe(NamedTuple):
    step: str
    bits: SignalBits
    width: int
    expected: int


class LaneValues(NamedTuple):
    """Probes of the operands and of the CM, and the raw parts of the product."""

    operands: list[Probe]
    cm: list[Probe]
    product: Ints


def _cm_probes(design: Datapath, cm: str, w: Ints, y: Ints, live: Bools) -> Iterator[Probe]:
    plan, product, pipeline = design.cm, design.real_product, design.pipeline
    (y_m, y_shift), (w_m, w_shift) = (
        (significands[0], shifts[0])
        for significands, shifts in (
            design.y_operand.with_shifts(y),
            design.w_operand.with_shifts(w),
        )
    )
    y_values, w_values = y_m << y_shift, w_m << w_shift
    terms = {
        f"{cm}.term{design.suffixes[a]}{design.suffixes[b]}": (a, b)
        for a, b in itertools.product(range(design.parts), repeat=2)
        if not (plan.three_multipliers or plan.is_fused)
    }
    for term, (a, b) in terms.items():
        bits = SignalBits(f"{term}_m" if plan.shifts_each else term, pipeline.end("multiply"))
        yield Probe("RM", bits, product.width, y_m[a] * w_m[b])
    if plan.shifts_each:
        for term, (a, b) in terms.items():
            bits = SignalBits(term, pipeline.end("shift"))
            yield Probe("VP2FXP", bits, product.exact_fxp().width, y_values[a] * w_values[b])
    if plan.shifts_sums:
        added = pipeline.end("combine" if plan.combines else "multiply")
        arithmetic, step = design.arithmetic, "CM adder" if terms else "RMs and CM adder"
        sums = arithmetic.exact(arithmetic.w_terms(w), arithmetic.y_terms(y), ~live)
        for part, (exact,) in zip(design.suffixes, sums, strict=True):
            bits = SignalBits(f"{cm}.sum{part}", added)
            yield Probe(step, bits, plan.shifted.width, exact >> y_shift[0] + w_shift[0])
            bits = SignalBits(f"{cm}.exact{part}", pipeline.end("shift"))
            yield Probe("VP2FXP", bits, design.exact_product_format.width, exact)


def datapath_values(
    design: Datapath, lane: LaneSignals, w_name: str, w: Ints, y: Ints, live: Bools
) -> LaneValues:
    y_word, w_word = operand_words(design)
    operands = [
        Probe(step, bits._replace(lsb=bits.lsb + f.lsb), f.width, word.field_values(raw)[f.suffix])
        for step, word, bits, raw in (
            ("FXP2VP for y", y_word, lane.y_word, y),
            (w_name, w_word, lane.w_word, w),
        )
        for f in word.fields
    ]
    in_first_turn = _cm_probes(design, lane.cm, w, y, live) if live.any() else ()
    cm = [p._replace(bits=p.bits._replace(stage=p.bits.stage + lane.turn)) for p in in_first_turn]
    return LaneValues(operands, cm, design.arithmetic.of_entries(w, y, ~live)[0])


def float_values(
    design: FloatCmac, _: LaneSignals, __: str, w: Ints, y: Ints, live: Bools
) -> LaneValues:
    flp = design.flp
    product = flp.encode(design.products(flp.decode(w[0]), flp.decode(y[0])))
    return LaneValues([], [], product * live)
