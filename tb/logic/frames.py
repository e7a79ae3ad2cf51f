"""A circuit over several clocks: unrolled, or searched for a state in which a signal is high."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from varpoint.models.errors import ToolTimeout
from varpoint.tb.logic.aig import FALSE, Aig, Word
from varpoint.tb.logic.circuit import Circuit
from varpoint.tb.logic.decide import solver_seconds
from varpoint.toolchain.cache import workspace
from varpoint.toolchain.yosys import run_abc

MOST_CLOCKS_SHOWN, MOST_DIGITS_SHOWN = 8, 32
# In gates simulated: a second or two.
MOST_SIMPLIFYING_WORK = 4_000_000


def _reached(circuit: Circuit, watched: Iterable[int]) -> tuple[list[int], dict[int, int]]:
    """The nodes that can affect `watched`, and the next value of each register among them."""
    following = {register.node: register.next for register in circuit.registers}
    gates, seen = circuit.aig.gates, {literal >> 1 for literal in watched}
    pending = list(seen)
    while pending:
        node = pending.pop()
        for literal in gates[node] or ([following[node]] if node in following else []):
            if literal >> 1 not in seen:
                seen.add(literal >> 1)
                pending.append(literal >> 1)
    return sorted(seen - {0}), {node: following[node] for node in following if node in seen}


class Frames:
    """One copy of the logic behind `watched` for each clock. Registers start from any state, but
    for those with an initial value if `from_start`."""

    def __init__(self, circuit: Circuit, watched: Iterable[int], from_start: bool) -> None:
        self.circuit, self.aig = circuit, Aig()
        self.cone, self._following = _reached(circuit, watched)
        self._state = {
            r.node: r.start for r in circuit.registers if from_start and r.start is not None
        }
        self._copies: list[dict[int, int]] = []

    def at(self, clock: int, word: Word) -> list[int]:
        while len(self._copies) <= clock:
            self._copies.append(copies := self.aig.copy(self.circuit.aig, self.cone, self._state))
            self._state = {node: copies[literal] for node, literal in self._following.items()}
        return [self._copies[clock][literal] for literal in word]

    def _inputs(self, clock: int) -> dict[str, list[int]]:
        """Node 0 stands for a bit that nothing watched depends on."""
        copies = self._copies[clock]
        return {
            name: [copies.get(literal, FALSE) >> 1 for literal in word]
            for name, word in self.circuit.inputs.items()
        }

    def simplest(self, given: Mapping[int, int], last: int, bad: int) -> Mapping[int, int]:
        """A counterexample in which as few inputs change as will still make `bad` high."""
        cone = self.aig.cone([bad])
        relevant, tries = set(cone), MOST_SIMPLIFYING_WORK // max(len(cone), 1)
        for clock in range(last + 1):
            before = self._inputs(clock - 1) if clock else {}
            for name, nodes in self._inputs(clock).items():
                earlier = [given.get(node, 0) for node in before.get(name, [0] * len(nodes))]
                held = {node: bit for node, bit in zip(nodes, earlier, strict=True) if node}
                tried, matters = {**given, **held}, not relevant.isdisjoint(held)
                tries -= matters
                if not matters or (tries >= 0 and self.aig.simulate(cone, tried, 1)[bad]):
                    given = tried
        return given

    def story(self, given: Mapping[int, int], last: int, bad: int) -> str:
        """The inputs that `bad` depends on, clock by clock, each where it changes."""
        relevant, steps = set(self.aig.cone([bad])), []
        shown: dict[str, int] = {}
        for clock in range(last + 1):
            values = {
                name: sum(given.get(node, 0) << place for place, node in enumerate(nodes))
                for name, nodes in self._inputs(clock).items()
                if not relevant.isdisjoint(nodes)
            }
            changes = [f"{n} = {hexadecimal(v)}" for n, v in values.items() if shown.get(n) != v]
            shown |= values
            if changes:
                steps.append((f"clock {clock}: " if last else "") + ", ".join(changes))
        if len(steps) > MOST_CLOCKS_SHOWN:
            steps[MOST_CLOCKS_SHOWN // 2 : -MOST_CLOCKS_SHOWN // 2] = ["..."]
        return "; ".join(steps) or "any input"


def hexadecimal(value: int) -> str:
    digits = f"{value:x}"
    is_short = len(digits) <= MOST_DIGITS_SHOWN
    return f"0x{digits}" if is_short else f"0x{digits[:8]}...{digits[-8:]}"


class Reach(NamedTuple):
    """Whether a signal is proved never to be high; or else a clock in which it can be, if known."""

    is_never: bool = False
    clock: int | None = None


def sequential_aiger(circuit: Circuit, bad: int) -> bytes:
    """ABC's latches start at zero, so any other first value comes through a multiplexer."""
    cone, following = _reached(circuit, [bad])
    aig, starts = Aig(), {register.node: register.start for register in circuit.registers}
    started, latches = aig.variable(), {node: aig.variable() for node in following}
    state = {
        node: aig.choose(started, latch, aig.variable() if (n := starts[node]) is None else n)
        for node, latch in latches.items()
    }
    copies = aig.copy(circuit.aig, cone, state)
    nexts = {latch >> 1: copies[following[node]] for node, latch in latches.items()}
    return aig.aiger(copies[bad], nexts | {started >> 1: 1})[0]


def reach(circuit: Circuit, bad: int, has_few_states: bool = False) -> Reach:
    """With `has_few_states`, they are first listed as a decision diagram."""
    with workspace("reach") as folder:
        (folder / "claim.aig").write_bytes(sequential_aiger(circuit, bad))
        brief, seconds = max(solver_seconds() // 9, 1), solver_seconds()
        listing = [f"reach -B 20000000 -F 100000 -T {seconds}"] * has_few_states
        with suppress(ToolTimeout):
            run_abc("read claim.aig; strash; scorr; write claim.aig", folder, 2 * seconds)
        # No search has a verdict on a constant, so one that sweeping leaves is read off the file.
        header, *lines = (folder / "claim.aig").read_bytes().split(b"\n")
        if int(lines[int(header.split()[3])]) == FALSE:
            return Reach(is_never=True)
        for search in (*listing, f"pdr -T {brief}", f"bmc3 -T {brief}", f"pdr -T {seconds}"):
            try:
                log = run_abc(f"read claim.aig; strash; {search}", folder, 2 * seconds)
            except ToolTimeout:
                continue
            if "Property proved" in log or "proved unreachable" in log:
                return Reach(is_never=True)
            if found := re.search(r"was asserted in frame (\d+)", log):
                return Reach(clock=int(found[1]))
    return Reach()
