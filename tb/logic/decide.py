"""Decides whether pairs of words are always equal, by the first method that can."""

import random
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from varpoint.models.errors import ToolError, ToolTimeout
from varpoint.tb.logic.aig import FALSE, TRUE, Aig, Word
from varpoint.tb.logic.algebra import difference
from varpoint.tb.logic.guards import vanishes_behind_guards
from varpoint.toolchain.cache import workspace
from varpoint.toolchain.process import timeout_seconds
from varpoint.toolchain.yosys import run_abc

RANDOM_PATTERNS = 512
INPUTS_AT_ONCE = 14
# Gates times input patterns: about a second's work, and about a minute's.
QUICK_WORK, MOST_WORK = 4e9, 3e11
QUICK_SECONDS = 5
# Algebra is given up after this many words that are no sums.
ALGEBRA_TRIES = 3
# Of VARPOINT_TIMEOUT, for each call of a solver.
SOLVER_SHARE = 0.1


class Pair(NamedTuple):
    name: str
    left: Word
    right: Word


@dataclass(frozen=True)
class Verdict:
    """A proof by `method`, a counterexample that gives nodes their values, or neither."""

    method: str | None = None
    counterexample: Mapping[int, int] | None = None

    @property
    def is_settled(self) -> bool:
        return self.method is not None or self.counterexample is not None


def solver_seconds() -> int:
    return max(1, round(SOLVER_SHARE * timeout_seconds()))


def out_of_time() -> str:
    return f"no solver settled it in {solver_seconds()} s, a tenth of VARPOINT_TIMEOUT"


def _search(aig: Aig, bad: int, batches: Iterable[Mapping[int, int]], ones: int) -> Verdict:
    cone = aig.cone([bad])
    for given in batches:
        if hits := aig.simulate(cone, given, ones)[bad]:
            pattern = hits.bit_length() - 1
            return Verdict(counterexample={n: bits >> pattern & 1 for n, bits in given.items()})
    return Verdict()


def random_patterns(rng: random.Random) -> int:
    """A third of them even, a third mostly low and a third mostly high."""
    even, *others = (rng.getrandbits(RANDOM_PATTERNS) for _ in range(3))
    low, high = even & others[0] & others[1], even | others[0] | others[1]
    return (even << RANDOM_PATTERNS | high) << RANDOM_PATTERNS | low


ALL_RANDOM_PATTERNS = (1 << 3 * RANDOM_PATTERNS) - 1


def by_random_inputs(aig: Aig, bad: int) -> Verdict:
    rng = random.Random(0)
    given = {node: random_patterns(rng) for node in aig.variables(aig.cone([bad]))}
    return _search(aig, bad, [given], ALL_RANDOM_PATTERNS)


def _by_every_input(aig: Aig, bad: int, most_work: float) -> Verdict:
    cone = aig.cone([bad])
    variables = aig.variables(cone)
    if len(cone) << len(variables) > most_work:
        return Verdict()
    inner, outer = variables[:INPUTS_AT_ONCE], variables[INPUTS_AT_ONCE:]
    stripes, ones = aig.every_pattern(inner)
    batches = (
        stripes | {node: ones * (count >> n & 1) for n, node in enumerate(outer)}
        for count in range(1 << len(outer))
    )
    found = _search(aig, bad, batches, ones)
    return found if found.is_settled else Verdict("every input")


def _kissat_proves(folder: Path, seconds: int) -> bool:
    try:
        return "Result: Unsatisfiable" in run_abc("&r swept.aig; &kissat", folder, seconds)
    except ToolTimeout:
        raise
    except ToolError:
        # It aborts where the clauses conflict as they are read. That is taken for no answer.
        return False


def _by_sat(aig: Aig, bad: int, seconds: int) -> Verdict:
    data, inputs = aig.aiger(bad, {})
    with workspace("sat") as folder:
        (folder / "claim.aig").write_bytes(data)
        try:
            run_abc("&r claim.aig; &fraig -x -C 200; &w swept.aig", folder, seconds)
            # Kissat aborts on a constant, so one that sweeping leaves is read off the file.
            output = (folder / "swept.aig").read_bytes().split(b"\n")[1]
            if int(output) == FALSE or (int(output) != TRUE and _kissat_proves(folder, seconds)):
                return Verdict("SAT")
            # ABC's Kissat is its best solver, but does not tell what it found.
            log = run_abc("read claim.aig; iprove; write_cex inputs.txt", folder, solver_seconds())
            if re.search("(?m)^UNSATISFIABLE", log):
                return Verdict("SAT")
            bits = re.split("[^01]", (folder / "inputs.txt").read_text())[0]
        except (ToolTimeout, FileNotFoundError):
            return Verdict()
    return _search(aig, bad, [dict(zip(inputs, map(int, bits), strict=False))], 1)


def _attempts(aig: Aig, bad: int) -> Iterator[Verdict]:
    yield _by_every_input(aig, bad, QUICK_WORK)
    yield _by_sat(aig, bad, min(QUICK_SECONDS, solver_seconds()))
    yield _by_every_input(aig, bad, MOST_WORK)
    yield _by_sat(aig, bad, solver_seconds())


def any_unequal(aig: Aig, pairs: Iterable[Pair]) -> int:
    return aig.any_of(aig.unequal(pair.left, pair.right) for pair in pairs)


def decide(aig: Aig, pairs: Sequence[Pair], are_twins: bool = False) -> Verdict:
    """`are_twins` says that both sides are mostly the same gates."""
    if (bad := any_unequal(aig, pairs)) == FALSE:
        return Verdict("same gates")
    if (found := by_random_inputs(aig, bad)).is_settled:
        return found
    if are_twins and vanishes_behind_guards(aig, bad):
        return Verdict("same gates")
    pending: list[Pair] = []
    tries_left = ALGEBRA_TRIES
    for pair in (pair for pair in pairs if list(pair.left) != list(pair.right)):
        may_be_a_sum = tries_left > 0 and len(pair.left) > 1
        remainder = difference(aig, pair.left, pair.right) if may_be_a_sum else None
        if remainder:
            # With only the inputs of a shortest product high, no other product counts.
            shortest = min(remainder, key=len)
            return Verdict(counterexample=dict.fromkeys(shortest, 1))
        if remainder is None:
            pending.append(pair)
            tries_left -= may_be_a_sum
    if (bad := any_unequal(aig, pending)) == FALSE:
        return Verdict("algebra")
    return next((verdict for verdict in _attempts(aig, bad) if verdict.is_settled), Verdict())
