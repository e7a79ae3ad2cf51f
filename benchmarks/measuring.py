"""Timing and memory, and the rows in which the benchmarks report them."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

VARPOINT = [sys.executable, "-m", "varpoint.cli"]


class Row(NamedTuple):
    what: str
    value: float
    least: float | None = None
    most: float | None = None

    @property
    def is_missed(self):
        return not (self.least or 0) <= self.value <= (self.most or np.inf)

    @property
    def cells(self):
        target = f">= {self.least}" if self.least else f"<= {self.most}" if self.most else ""
        verdict = "MISSED" if self.is_missed else "met"
        return self.what, f"{self.value:.3g}", target, target and verdict


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def best_times(repeats, *works):
    """The works take turns, so that a busy moment of the machine hits them all."""
    return np.min([[timed(work)[0] for work in works] for _ in range(repeats)], axis=0)


def cost(command, folder, **env):
    """Seconds, and the peak of the memory in GB that the command and its children hold together."""
    started, peak = time.perf_counter(), 0
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | env, stdout=log, stderr=log
        )
        while process.poll() is None:
            peak = max(peak, resident_bytes(process.pid))
            time.sleep(0.1)
    if process.returncode:
        sys.exit(f"{command} failed:\n{(folder / 'log').read_text()[-2000:]}")
    return time.perf_counter() - started, peak / 1e9


def resident_bytes(pid):
    try:
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        lists = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:
        return 0
    return own + sum(resident_bytes(child) for text in lists for child in text.split())
