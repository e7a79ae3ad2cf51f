"""Finds the first step at which a failing result left the model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from varpoint.models.designs.design import Design
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.streams import BAD_MATRIX, READY, TAG_OUT, VALID_OUT
from varpoint.models.errors import CheckError
from varpoint.models.formats.integers import Bools, Ints
from varpoint.tb.check.scoreboard import Mismatch
from varpoint.tb.debug.probes import LaneValues, Probe
from varpoint.tb.debug.signal_map import LaneSignals, SignalMap
from varpoint.tb.debug.trace import Trace
from varpoint.tb.stimuli.traffic import Chunks, chunks_until

LaneModel: TypeAlias = Callable[[Any, LaneSignals, str, Ints, Ints, Bools], LaneValues]

CONTROLS = {
    VALID_OUT: "valid pipeline",
    READY: "count of the turns",
    TAG_OUT: "registers of the tag",
    BAD_MATRIX: "check of the matrix index",
}


class Diagnosis(NamedTuple):
    """The first clock that bears on a mismatch, and what reads its cause off a trace."""

    first_clock: int
    explain: Callable[[Trace], str]


@dataclass(frozen=True)
class FailingResult:
    """The operands of one user's result, antennas x parts, and the clock of each antenna's beat."""

    user: int
    w: Ints
    y: Ints
    live: Bools
    clocks: Ints
    sums: Ints
    is_stored: bool


def diagnose_operator(design: Design, mismatch: Mismatch, _: Chunks) -> Diagnosis:
    return Diagnosis(mismatch.clock, lambda _: f"{design.name} itself")


def _failing_result(
    design: MatrixDesign, user: int, last_beat: int, chunks: Chunks
) -> FailingResult:
    follow = design.protocol.follower()
    for _, stream in chunks_until(chunks, last_beat + 1):
        for w, y, thresholds, clocks, _, is_stored in follow(stream):
            if clocks[-1, -1] == last_beat:
                w_small, y_small = design.small(w, y, thresholds)
                live = ~(w_small[-1, user] & y_small[-1, -1])
                beats = np.resize(clocks[-1], design.antennas)
                sums = design.plan.sum.sums(w, y, thresholds)[-1, -1, user]
                # The stored rows move on with the stream.
                row = w[-1, user].copy()
                return FailingResult(user, row, y[-1, -1], live, beats, sums, is_stored)
    raise CheckError(f"no beat at clock {last_beat} calls for a result")


def _difference(
    probe: Probe, seen: int | None, antenna: int, clock: int, trace: Trace
) -> str | None:
    step, bits, width, expected = probe
    if bits.path not in trace:
        return f"unknown: the edited RTL has no signal {bits.path}"
    if seen == (wanted := int(expected) % (1 << width)):
        return None
    shown = "X or Z" if seen is None else f"{seen:#x}"
    return (
        f"{step}, antenna {antenna}, at clock {trace.after(clock, bits.stage)}: "
        f"{bits.path}[{bits.lsb} +: {width}] is {shown}, expected {wanted:#x}"
    )


def _differences(
    design: MatrixDesign, signals: SignalMap, model: LaneModel, failing: FailingResult, trace: Trace
) -> Iterator[str | None]:
    lane_of, size = signals.lanes(design.plan), design.plan.encoder.block
    y_at_cms = design.plan.encoder.y_at_cms(failing.y)
    for first in range(0, design.antennas, size):
        block, clock = slice(first, first + size), int(failing.clocks[first])
        lanes = {n: lane_of(failing.user, n) for n in range(first, block.stop)}
        lane, operands = lanes[first], (failing.w[block], y_at_cms[block], failing.live[block])
        values = model(design.plan, lane, signals.w_name, *operands)
        probes = [
            (n, Probe("input register", bits, design.y_format.width, part))
            for n in lanes
            for bits, part in zip(lanes[n].y_inputs, failing.y[n], strict=True)
        ]
        if lane.y_index:
            operand = design.plan.encoder.operands[0]
            index, width = operand.convert(failing.y)[1][first, 0], operand.at_multiplier.index_bits
            probes.append((first, Probe("FXP2VP for y", lane.y_index, width, index)))
        probes += [(first, probe) for probe in values.operands]
        if design.plan.mutes:
            probes += [(n, Probe("CSPADE", lanes[n].live, 1, failing.live[n])) for n in lanes]
        probes += [(first, probe) for probe in values.cm]
        for antenna, probe in probes:
            due = trace.after(clock, probe.bits.stage)
            (seen,) = trace.fields(probe.bits, probe.width, range(due, due + 1))
            yield _difference(probe, seen, antenna, clock, trace)
        for part, (bits, *_) in enumerate(lane.products):
            expected = values.product[part]
            probe = Probe(
                "CM output and product register",
                bits,
                design.plan.multipliers.result.width,
                expected,
            )
            due = trace.after(clock, bits.stage)
            (seen,) = trace.products(design, lane, part, range(due, due + 1))
            yield _difference(probe, seen, first, clock, trace)


def _last_block(
    design: MatrixDesign, signals: SignalMap, failing: FailingResult, trace: Trace
) -> str:
    """Where every product is right."""
    sums = signals.lanes(design.plan)(failing.user, 0).sums
    name = signals.sum_name + ", or the shift by y's exponent" * bool(design.plan.spans)
    for bits, expected in zip(sums, failing.sums.tolist(), strict=False):
        due = trace.after(int(failing.clocks[0]), bits.stage)
        width = design.plan.sum.result.width
        if trace.fields(bits, width, range(due, due + 1)) != [expected % (1 << width)]:
            return name
    last = "scaler, or the stored gain" if sums else name
    return last + ", or the registers that gather the turns" * (design.protocol.turns > 1)


def diagnose_core(
    signals: SignalMap, model: LaneModel, design: MatrixDesign, mismatch: Mismatch, chunks: Chunks
) -> Diagnosis:
    last_beat = mismatch.clock if mismatch.called_at is None else mismatch.called_at
    if mismatch.user is None:
        first = min(last_beat, mismatch.clock - design.latency)
        return Diagnosis(first, lambda _: CONTROLS[mismatch.port])
    failing = _failing_result(design, mismatch.user, last_beat, chunks)

    def explain(trace: Trace) -> str:
        if not failing.is_stored:
            return CONTROLS[BAD_MATRIX]
        found = filter(None, _differences(design, signals, model, failing, trace))
        return next(found, None) or _last_block(design, signals, failing, trace)

    return Diagnosis(int(failing.clocks.min()), explain)
