"""Checks what the hardware gave against the model: values, latency, count, and no X or Z."""

import json
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from varpoint.models.designs.design import Design
from varpoint.models.designs.expectation import CALLED_AT, Expectation
from varpoint.models.designs.streams import (
    BAD_MATRIX,
    READY,
    TAG_OUT,
    VALID_OUT,
    Port,
    Stream,
    advances,
    clocks_in,
    is_high,
)
from varpoint.models.formats.integers import Bools
from varpoint.tb.check.coverage import Coverage


@dataclass(frozen=True)
class Mismatch:
    clock: int
    scenario: str
    port: str
    user: int | None
    expected: int
    seen: int | str
    # The clock of the beat that called for the result.
    called_at: int | None = None

    def __str__(self) -> str:
        where = self.port if self.user is None else f"user {self.user}, {self.port}"
        return (
            f"clock {self.clock}, {where}: expected {self.expected}, seen {self.seen} "
            f"({self.scenario})"
        )


@dataclass
class Score:
    """`checked` counts the results that were due, `delivered` those that the hardware flagged.
    `rtl_error` is what the RTL itself reported, or how it ended the run."""

    clocks: int = 0
    checked: int = 0
    delivered: int = 0
    mismatches: int = 0
    first_mismatch: Mismatch | None = None
    scenarios: dict[str, int] = field(default_factory=dict)
    coverage_bins: int = 0
    coverage_holes: list[str] = field(default_factory=list)
    coverage_missed: int = 0
    coverage_unseen: list[str] = field(default_factory=list)
    rtl_error: str | None = None

    @property
    def passed(self) -> bool:
        is_clean = not (self.mismatches or self.rtl_error)
        return self.checked > 0 and is_clean and self.delivered == self.checked

    @property
    def why_failed(self) -> str:
        if self.first_mismatch:
            return f"first mismatch at {self.first_mismatch}"
        return self.rtl_error or "no vector was checked, so nothing is verified"

    def count_in(self, label: str, clocks: int) -> None:
        self.clocks += clocks
        self.scenarios[label] = self.scenarios.get(label, 0) + clocks

    def to_text(self) -> str:
        return json.dumps(asdict(self))

    @staticmethod
    def from_text(text: str) -> "Score":
        saved = json.loads(text)
        first = saved["first_mismatch"]
        return replace(Score(**saved), first_mismatch=Mismatch(**first) if first else None)


class Checker(ABC):
    """`tally` runs along, and `score` adds the coverage to it."""

    def __init__(self, coverage: Coverage) -> None:
        self.coverage, self.tally = coverage, Score()

    @property
    def score(self) -> Score:
        return replace(
            self.tally,
            coverage_bins=self.coverage.bins,
            coverage_missed=self.coverage.missed,
            coverage_holes=self.coverage.holes,
            coverage_unseen=list(self.coverage.unseen),
        )

    @abstractmethod
    def check(
        self, label: str, stream: Stream, seen: Stream, unknown: Stream | None = None
    ) -> None:
        """`seen` holds the outputs just before each clock's edge; `unknown` marks X and Z bits."""


class Scoreboard(Checker):
    def __init__(self, design: Design, coverage: Coverage) -> None:
        super().__init__(coverage)
        self.design, self.expect = design, Expectation(design)
        # The first clock of each scenario.
        self._starts: list[tuple[int, str]] = []

    def check(
        self, label: str, stream: Stream, seen: Stream, unknown: Stream | None = None
    ) -> None:
        expected, score, clocks = self.expect(stream), self.tally, clocks_in(stream)
        self.coverage.sample_stream(stream)
        due = is_high(expected, VALID_OUT)
        # Until the first reset has taken effect, the outputs mean nothing.
        defined = np.arange(score.clocks, score.clocks + clocks) >= self.design.clocked
        wrong: dict[Port, Bools] = {}
        for port in self.design.outputs:
            differs = seen[port.name] != expected[port.name]
            if unknown:
                differs |= unknown[port.name] != 0
            wrong[port] = differs & (due if port in self.design.results else defined)[:, None]
        failing = np.flatnonzero(
            np.logical_or.reduce([lanes.any(axis=1) for lanes in wrong.values()])
        )
        self._starts.append((score.clocks, label))
        if failing.size and not score.first_mismatch:
            clock = int(failing[0])
            port = next(port for port, lanes in wrong.items() if lanes[clock].any())
            lane = int(wrong[port][clock].argmax())
            is_unknown = unknown and unknown[port.name][clock, lane]
            is_of_user = port.name not in (VALID_OUT, READY, TAG_OUT, BAD_MATRIX)
            # A result belongs to the scenario of the clock that called for it.
            beat = (
                int(expected[CALLED_AT][clock, 0]) if port.name != READY else score.clocks + clock
            )
            score.first_mismatch = Mismatch(
                score.clocks + clock,
                next(name for start, name in reversed(self._starts) if start <= beat),
                port.name,
                lane if self.design.clocked and is_of_user else None,
                int(expected[port.name][clock, lane]),
                "X or Z" if is_unknown else int(seen[port.name][clock, lane]),
                beat,
            )
        score.count_in(label, clocks)
        score.mismatches += len(failing)
        # A result that stands through skipped clocks counts once.
        counts = advances(stream)
        flagged = is_high(seen, VALID_OUT) & defined if self.design.clocked else due
        score.checked += int((due & counts).sum())
        score.delivered += int((flagged & counts).sum())
