"""Compares one edited module with the design's."""

import itertools
import random
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from varpoint.models.designs.streams import RESET
from varpoint.tb.equivalence.matching import Matching, by_name, by_wiring
from varpoint.tb.equivalence.miter import Miter
from varpoint.tb.logic.aig import Aig
from varpoint.tb.logic.circuit import Circuit
from varpoint.tb.logic.decide import (
    ALL_RANDOM_PATTERNS,
    Pair,
    any_unequal,
    decide,
    out_of_time,
    random_patterns,
)
from varpoint.tb.logic.frames import Frames, Reach, hexadecimal, reach
from varpoint.tb.logic.guards import vanishes_behind_guards

# In the order in which they are tried: the clocks that each assumes, and those of its warm-up.
INDUCTIONS = ((1, 0), (4, 4))
FEW_GATES = 12_000


class Outcome(NamedTuple):
    """`method` is how it was proved, or why nothing was. From `warm_up` clocks after power-up
    on, the module acts as the design's does from some state."""

    proved: bool
    method: str | None = None
    counterexample: str | None = None
    warm_up: int = 0


def _unequal(aig: Aig, pairs: Sequence[Pair], given: Mapping[int, int] | None = None) -> list[bool]:
    """Which pairs differ for these inputs, or for some random ones."""
    cone = aig.cone(literal for pair in pairs for literal in (*pair.left, *pair.right))
    rng, ones = random.Random(0), ALL_RANDOM_PATTERNS if given is None else 1
    if given is None:
        given = {node: random_patterns(rng) for node in aig.variables(cone)}
    values = aig.simulate(cone, given, ones)
    return [
        any(values[a] != values[b] for a, b in zip(pair.left, pair.right, strict=True))
        for pair in pairs
    ]


def _frames(miter: Miter, *others: Pair) -> Frames:
    pairs = (*miter.watched, *others)
    literals = (literal for pair in pairs for literal in (*pair.left, *pair.right))
    return Frames(miter.circuit, literals, from_start=True)


def _pair_at(frames: Frames, pair: Pair, *clocks: int) -> Pair:
    sides = (
        [bit for clock in clocks for bit in frames.at(clock, word)]
        for word in (pair.left, pair.right)
    )
    return Pair(pair.name, *sides)


def _at(frames: Frames, miter: Miter, clock: int, tells: bool = False) -> Outcome:
    """Whether the watched words are equal in that clock. `tells` asks for a tidy counterexample."""
    pairs = [_pair_at(frames, pair, clock) for pair in miter.watched]
    verdict = decide(frames.aig, pairs, are_twins=True)
    if (given := verdict.counterexample) is None:
        return Outcome(verdict.is_settled, verdict.method or out_of_time(), warm_up=clock)
    name, left, right = pairs[_unequal(frames.aig, pairs, given).index(True)]
    aig = frames.aig
    place = (aig.value(left, given) ^ aig.value(right, given)).bit_length() - 1
    bad = aig.differ(left[place], right[place])
    given = frames.simplest(given, clock, bad) if tells and clock else given
    due, seen = (hexadecimal(aig.value(word, given)) for word in (left, right))
    ending = f"then in clock {clock}" if clock else "then"
    ending += f" {name} is {seen}, not {due}" + (f" (bit {place})" if "." in seen else "")
    return Outcome(False, counterexample=f"{frames.story(given, clock, bad)}; {ending}")


def _unproved(aig: Aig, bits: Mapping[int, Pair]) -> set[int]:
    """Some of the pairs that are not proved equal, if there are any. A solver takes minutes to
    find a rare difference behind a multiplier, so it gets only the small ones."""
    bits = {n: pair for n, pair in bits.items() if list(pair.left) != list(pair.right)}

    def differing(given: Mapping[int, int] | None) -> set[int]:
        return set(itertools.compress(bits, _unequal(aig, list(bits.values()), given)))

    if found := differing(None):
        return found
    small = {n: p for n, p in bits.items() if len(aig.cone([*p.left, *p.right])) <= FEW_GATES}
    if not (verdict := decide(aig, list(small.values()), are_twins=True)).method:
        return differing(verdict.counterexample) or set(small)
    words = defaultdict[str, set[int]](set)
    for number in bits.keys() - small.keys():
        words[bits[number].name.rpartition("[")[0]].add(number)
    return {
        number
        for word in words.values()
        if not vanishes_behind_guards(aig, any_unequal(aig, map(bits.__getitem__, word)))
        for number in word
    }


def _reach(miter: Miter, pairs: Sequence[Pair]) -> Reach:
    aig = miter.circuit.aig
    return reach(miter.circuit, aig.both(miter.is_warm, any_unequal(aig, pairs)))


@dataclass(frozen=True)
class Comparison:
    """An output in `valid` counts only while that signal is high. Within `depth` clocks, a state
    that no loop holds has left the circuit."""

    gold: Circuit
    edited: Circuit
    valid: Mapping[str, str]
    depth: int

    def _best_matching(self) -> tuple[Matching, Miter]:
        tried = []
        for match in (by_name, by_wiring):
            matching = match(self.gold, self.edited)
            everything = range(len(matching.registers))
            miter = Miter(self.gold, self.edited, matching, self.valid, everything)
            faults = sum(_unequal(miter.circuit.aig, [*miter.watched, *miter.next_bits.values()]))
            tried.append((faults, matching, miter))
            if not faults:
                break
        return min(tried, key=lambda attempt: attempt[0])[1:]

    def _lasting(self, matching: Matching, miter: Miter) -> set[int] | None:
        """The matched registers that stay equal once they are; None if that is not settled."""
        while True:
            aig, bits = miter.circuit.aig, list(miter.next_bits.values())
            if not any(unequal := _unequal(aig, bits)):
                verdict = decide(aig, miter.next_words, are_twins=True)
                if verdict.counterexample is None:
                    return set(miter.next_bits) if verdict.is_settled else None
                unequal = _unequal(aig, bits, verdict.counterexample)
            shared = {n for n, differs in zip(miter.next_bits, unequal, strict=True) if not differs}
            miter = Miter(self.gold, self.edited, matching, self.valid, shared)

    def _lasts_after(self, matching: Matching, clocks: int, warm_up: int) -> bool:
        """Whether the watched words stay equal, once the design takes the state that the edited
        circuit has after `warm_up`. Some registers must stay equal, given that they have been for
        `clocks`; the others may hold junk meanwhile."""
        shared = set(range(len(matching.registers)))
        turned = Matching(
            [(b, a) for a, b in matching.registers], [(b, a) for a, b in matching.boxes]
        )
        joined = partial(Miter, self.edited, self.gold, turned, self.valid)
        while True:
            claims: list[tuple[Aig, list[Pair]]] = []
            # The base of the induction, and then its step.
            for start, moments in ((0, range(warm_up, warm_up + clocks)), (None, [clocks])):
                miter = joined(shared, start, equal_for=warm_up + 1)
                frames = _frames(miter, *miter.next_bits.values())
                watched = [_pair_at(frames, pair, *moments) for pair in miter.watched]
                if any(_unequal(frames.aig, watched)):
                    return False
                claims.append((frames.aig, watched))
                bits = {n: _pair_at(frames, pair, *moments) for n, pair in miter.next_bits.items()}
                if lost := _unproved(frames.aig, bits):
                    break
            else:
                return all(decide(aig, pairs, are_twins=True).method for aig, pairs in claims)
            shared -= lost

    def outcome(self, searches_states: bool = True) -> Outcome:
        matching, miter = self._best_matching()
        if not miter.circuit.registers:
            return _at(_frames(miter), miter, 0)
        if (shared := self._lasting(matching, miter)) is None:
            return Outcome(False, out_of_time())
        joined = partial(Miter, self.gold, self.edited, matching, self.valid, shared)

        # Equal from any state, at once or when the registers that differ have been flushed.
        miter = miter if len(shared) == len(matching.registers) else joined()
        frames = _frames(miter)
        for clock in sorted({0, 1, 2, 3, self.depth}):
            if not (outcome := _at(frames, miter, clock)).counterexample:
                return outcome
            # Far quicker than a long flush, so it comes before that.
            for clocks, warm_up in INDUCTIONS if clock == 3 and searches_states else ():
                if self._lasts_after(matching, clocks, warm_up):
                    return Outcome(True, "induction", warm_up=warm_up)

        if not searches_states:
            return Outcome(False, "it differs, if only in states that cannot be reached")

        # Equal in every state that can be reached: register by register, or else at the outputs.
        resets, outcome = RESET in self.gold.inputs, Outcome(False, out_of_time())
        if resets and len(shared) < len(matching.registers):
            everything = range(len(matching.registers))
            miter = Miter(self.gold, self.edited, matching, self.valid, everything, warm_up=1)
            if _reach(miter, [*miter.watched, *miter.next_bits.values()]).is_never:
                return Outcome(True, "reachable states")
        for warm_up in (0, self.depth):
            miter = joined(warm_up + resets)
            if (found := _reach(miter, miter.watched)).is_never:
                return Outcome(True, "reachable states", warm_up=warm_up)
            if found.clock is None:
                break
            shown = _at(_frames(miter), miter, found.clock, tells=True)
            outcome = shown if shown.counterexample else outcome
        return outcome
