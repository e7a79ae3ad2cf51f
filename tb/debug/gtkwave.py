"""Adds the view's signals to a trace, and lays them out in a GTKWave save file."""

import io
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vcd.gtkw import GTKWColor, GTKWSave

from varpoint.generator.plan.syntax import bits, port_range
from varpoint.models.designs.bank_protocol import LOAD_MATRIX, LOAD_ROW, MATRIX
from varpoint.models.designs.design import Design
from varpoint.models.designs.streams import TAG_IN
from varpoint.tb.check.scoreboard import Mismatch
from varpoint.tb.debug.view import Signal
from varpoint.tb.stimuli.traffic import PERIOD_PS

VIEW_SCOPE = "varpoint_view"
CLOCKS_ON_SCREEN = 12


def add_view(source: Path, target: Path, signals: Sequence[Signal], window: range) -> None:
    """Copy a VCD, with one more scope. No simulator's identifier codes are as long as these."""
    header = [f"$scope module {VIEW_SCOPE} $end\n"]
    changes: dict[int, list[str]] = defaultdict(list)
    for number, (_, name, values) in enumerate(signals):
        is_label, code = isinstance(values[0], str), f"view{number}"
        header.append(f"$var {'string 1' if is_label else 'real 64'} {code} {name} $end\n")
        before = None
        for clock, value in zip(window, values, strict=True):
            text = f"s{value}" if is_label else f"r{value!r}"
            if text != before:
                changes[clock * PERIOD_PS].append(f"{text} {code}\n")
            before = text
    times = sorted(changes, reverse=True)
    with source.open() as lines, target.open("w") as out:
        for line in lines:
            if line.startswith("$enddefinitions"):
                out.writelines([*header, "$upscope $end\n"])
            now = int(line[1:]) if line.startswith("#") else -1
            while times and times[-1] < now:
                out.writelines([f"#{times[-1]}\n", *changes[times.pop()]])
            out.write(line)
            if times and times[-1] == now:
                out.writelines(changes[times.pop()])
        for time in reversed(times):
            out.writelines([f"#{time}\n", *changes[time]])


def _lay_out(save: GTKWSave, tree: dict[str, Any], opened: set[str]) -> None:
    for name, content in tree.items():
        if isinstance(content, dict):
            with save.group(name, closed=name not in opened):
                _lay_out(save, content, opened)
        else:
            colour = GTKWColor.yellow if "expected" in name else None
            save.trace(name, color=colour, datafmt=content)


def save_file(
    design: Design,
    trace_name: str,
    signals: Sequence[Signal],
    window: range,
    mismatch: Mismatch | None,
) -> str:
    control = {
        f"{design.name}.{p.name}": "bin"
        for p in design.ports
        if design.clocked and not port_range(p)
    }
    control |= {
        f"{design.name}.{p.name}{bits(p.bits)}": "dec"
        for p in design.inputs
        if p.name in (MATRIX, LOAD_MATRIX, LOAD_ROW, TAG_IN) and p.bits > 1
    }
    tree: dict[str, Any] = {"Control": control}
    for groups, name, values in signals:
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[f"{VIEW_SCOPE}.{name}"] = "hex" if isinstance(values[0], str) else "real"
    user = mismatch.user if mismatch and mismatch.user else 0
    focus = mismatch.clock if mismatch else min(window.start + 10 + design.latency, window.stop - 1)
    text = io.StringIO()
    save = GTKWSave(text)
    save.dumpfile(trace_name, abspath=False)
    save.timestart(max(focus - CLOCKS_ON_SCREEN * 2 // 3, window.start) * PERIOD_PS)
    save.size(1600, 900)
    save.zoom_markers(-14.3, focus * PERIOD_PS + PERIOD_PS // 2 if mismatch else -1)
    save.signals_width(330)
    save.sst_expanded(False)
    tree = {
        name: tree[name]
        for name in sorted(tree, key=lambda name: [int(n) for n in re.findall(r"\d+", name)])
    }
    _lay_out(save, tree, {"Control", "Results", "Values", f"User {user}", "Antenna 0"})
    return text.getvalue()
