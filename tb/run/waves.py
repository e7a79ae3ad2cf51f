"""Traces a window of clocks, or those that led up to a mismatch, and writes the waves."""

import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from varpoint.models.designs.expectation import Expectation
from varpoint.models.designs.streams import Stream, clocks_in, join, select
from varpoint.models.errors import InputError
from varpoint.tb.check.scoreboard import Mismatch
from varpoint.tb.debug.gtkwave import add_view, save_file
from varpoint.tb.debug.trace import Trace
from varpoint.tb.debug.view import Signal, View
from varpoint.tb.kinds import bench_kind
from varpoint.tb.run.launch import SimulatorName
from varpoint.tb.run.plan import Plan
from varpoint.tb.run.record import record
from varpoint.tb.stimuli.traffic import chunks_until
from varpoint.toolchain.cache import workspace
from varpoint.toolchain.output import write_folder
from varpoint.toolchain.process import run
from varpoint.toolchain.progress import say

CLOCKS_AROUND = 12

# From a trace: the signals to add to it, and the first stage that differs from the model.
Explain: TypeAlias = Callable[[Path], tuple[list[Signal], str | None]]


@dataclass(frozen=True)
class Waves:
    trace: Path
    save_file: Path
    stage: str | None


def _expected(plan: Plan, window: range) -> Stream:
    expect, clock, pieces = Expectation(plan.design), 0, []
    for _, stream in chunks_until(plan.chunks(), window.stop):
        pieces.append(select(expect(stream), slice(max(window.start - clock, 0), None)))
        pieces = pieces if clock + clocks_in(stream) > window.start else []
        clock += clocks_in(stream)
    if not pieces:
        raise InputError(f"--window starts at clock {window.start}, but the run has {clock} clocks")
    return join(pieces)


def _wrapper_view(plan: Plan, mismatch: Mismatch) -> tuple[range, Explain]:
    """The handshakes alone; a fault of the core fails its own run too, with more to see."""
    first = max(mismatch.clock - plan.harness.patience - CLOCKS_AROUND, 0)
    window = range(first, mismatch.clock + 2)
    return window, lambda _: ([Signal(("Control",), "clock", list(map(str, window)))], None)


def _design_view(plan: Plan, where: range | Mismatch) -> tuple[range, Explain]:
    design, kind, diagnosis = plan.design, bench_kind(plan.design), None
    if isinstance(where, Mismatch):
        diagnosis = kind.diagnose(design, where, plan.chunks())
        where = range(
            max(diagnosis.first_clock - CLOCKS_AROUND, 0), where.clock + CLOCKS_AROUND // 2
        )
    expected = _expected(plan, where)
    window = where[: clocks_in(expected)]

    def explain(recorded: Path) -> tuple[list[Signal], str | None]:
        trace = Trace(recorded, design.name)
        view = View(design, trace, window, expected)
        signals = [*view.at_ports(), *kind.view(design, view)]
        return signals, diagnosis.explain(trace) if diagnosis else None

    return window, explain


def write_waves(
    plan: Plan,
    sources: Mapping[str, str],
    simulator: SimulatorName,
    folder: Path,
    where: range | Mismatch,
    force: bool = False,
) -> Waves:
    top, mismatch = plan.top, where if isinstance(where, Mismatch) else None
    window, explain = (
        _wrapper_view(plan, mismatch) if plan.wrapped and mismatch else _design_view(plan, where)
    )
    say(f"{top.name}: tracing clocks {window.start} to {window.stop - 1}")
    with workspace("waves") as scratch:
        recorded = record(plan, sources, simulator, window, scratch)
        signals, stage = explain(recorded)
        result = scratch / f"{top.name}_waves.vcd"
        add_view(recorded, result, signals, window)
        if shutil.which("vcd2fst"):
            vcd, result = result, result.with_suffix(".fst")
            run("vcd2fst", ["vcd2fst", vcd.name, result.name], scratch / "vcd2fst.log", cwd=scratch)
        layout = f"{top.name}_waves.gtkw"
        files = {
            result.name: result.read_bytes(),
            layout: save_file(top, result.name, signals, window, mismatch).encode(),
        }
    write_folder(folder, files, "waves", force)
    return Waves(folder / result.name, folder / layout, stage)
