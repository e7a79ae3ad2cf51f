"""What the RTL itself reports in a simulator's log: $error, $fatal, failed assertions, $finish."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from varpoint.models.errors import ToolError
from varpoint.tb.check.scoreboard import Score
from varpoint.toolchain.verilog_syntax import lexemes, line_of

LOG_FILE = "simulation.log"
# Icarus's form, and Verilator's.
REPORT = re.compile(
    r"(?:\b(?:ERROR|FATAL)|%(?:Error|Fatal)): (?P<place>\w+\.s?v:\d+): ?"
    r"(?:Assertion failed in \S+ ?)?(?P<text>.*)"
)
ENDED_EARLY = re.compile(r"SimFailure|\$finish")
ENDINGS = ("$finish", "$stop", "$exit")


def rtl_error(log: Path, sources: Mapping[str, str]) -> str | None:
    text = log.read_text(errors="replace") if log.exists() else ""
    report = REPORT.search(text)
    if report and "Verilog $stop" not in report["text"]:
        return f"the RTL reported an error at {report['place']}: {report['text']}".rstrip(": ")
    calls = [
        f"{word} at {file}:{line_of(source, byte)}"
        for file, source in sources.items()
        for _, word, byte in lexemes(source)
        if word in ENDINGS
    ]
    if calls and (report or ENDED_EARLY.search(text)):
        return (
            f"the RTL ended the simulation before the bench was done: it calls {', '.join(calls)}"
        )
    return None


def judged(run: Callable[[], Score], folder: Path, sources: Mapping[str, str]) -> Score:
    """A run's score with what the RTL reported. If it ended the run, no tool is to blame."""
    log = folder / LOG_FILE
    try:
        score = run()
    except ToolError:
        if not rtl_error(log, sources):
            raise
        score = Score()
    return replace(score, rtl_error=rtl_error(log, sources))
