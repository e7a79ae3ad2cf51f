"""What each signal of a lane must hold for one block of entries, in the order of the datapath."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from varpoint.generator.cores.nets import Net, cm_nets
from varpoint.generator.plan.operand_word import operand_words
from varpoint.models.designs.cmac import FloatPlan
from varpoint.models.designs.plan import FixedPlan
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


def _cm_probes(
    plan: FixedPlan, lane: LaneSignals, w: Ints, y: Ints, live: Bools
) -> Iterator[Probe]:
    cm, nets, arithmetic = plan.multipliers.cm, cm_nets(plan), plan.sum.arithmetic.of_cms

    def probe(step: str, net: Net, expected: int) -> Probe:
        return Probe(
            step, SignalBits(f"{lane.cm}.{net}", net.stage + lane.turn), net.width, expected
        )

    (y_m, y_shift), (w_m, w_shift) = (
        (significands[0], shifts[0])
        for significands, shifts in (arithmetic.y.with_shifts(y), arithmetic.w.with_shifts(w))
    )
    terms = list(zip(nets.terms, itertools.product(range(plan.parts), repeat=2), strict=False))
    for term, (a, b) in terms:
        yield probe("RM", term.product, y_m[a] * w_m[b])
    for term, (a, b) in terms if cm.shifts_each else ():
        yield probe("VP2FXP", term.shifted, y_m[a] * w_m[b] << y_shift[a] + w_shift[b])
    if cm.shifts_sums:
        step = "CM adder" if terms else "RMs and CM adder"
        sums = arithmetic.exact(arithmetic.w_terms(w), arithmetic.y_terms(y), ~live)
        for added, shifted, (exact,) in zip(nets.sums, nets.exact, sums, strict=True):
            yield probe(step, added, exact >> y_shift[0] + w_shift[0])
            yield probe("VP2FXP", shifted, exact)


def datapath_values(
    plan: FixedPlan, lane: LaneSignals, w_name: str, w: Ints, y: Ints, live: Bools
) -> LaneValues:
    y_word, w_word = operand_words(plan)
    operands = [
        Probe(step, bits._replace(lsb=bits.lsb + f.lsb), f.width, word.field_values(raw)[f.suffix])
        for step, word, bits, raw in (
            ("FXP2VP for y", y_word, lane.y_word, y),
            (w_name, w_word, lane.w_word, w),
        )
        for f in word.fields
    ]
    cm = list(_cm_probes(plan, lane, w, y, live)) if live.any() else []
    return LaneValues(operands, cm, plan.sum.arithmetic.of_cms.of_entries(w, y, ~live))


def float_values(
    plan: FloatPlan, _: LaneSignals, __: str, w: Ints, y: Ints, live: Bools
) -> LaneValues:
    flp = plan.multipliers.flp
    product = flp.encode(plan.multipliers.products(flp.decode(w[0]), flp.decode(y[0])))
    return LaneValues([], [], product * live)
