"""Proves the claims of a goal."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from varpoint.models.designs.streams import ENABLE, RESET
from varpoint.tb.formal.goals import Goal
from varpoint.tb.logic.aig import FALSE, TRUE, Aig, Word
from varpoint.tb.logic.circuit import Circuit, Unsupported, circuit_of
from varpoint.tb.logic.decide import Pair, any_unequal, decide, out_of_time
from varpoint.tb.logic.frames import Frames
from varpoint.tb.logic.reading import read_gates
from varpoint.toolchain.progress import say

# Multiplications by a power of two become wires.
TIDY = ("opt_clean", "opt_expr t:$mul", "opt_clean")


@dataclass(frozen=True)
class Proof:
    """`method` says how it was proved. Without a proof or a counterexample, it says why not."""

    subject: str
    claim: str
    proved: bool
    counterexample: str | None = None
    method: str | None = None


def _pair(claim: str, word: Word) -> Pair:
    half = len(word) // 2
    return Pair(claim, word[half:], word[:half]) if half else Pair(claim, word, [TRUE])


def _at_one_clock(goal: Goal, circuit: Circuit, claim: str) -> Proof:
    frames = Frames(circuit, circuit.outputs[claim], from_start=True)
    pair = _pair(claim, frames.at(goal.clock, circuit.outputs[claim]))
    verdict = decide(frames.aig, [pair])
    if verdict.counterexample is not None:
        story = frames.story(verdict.counterexample, goal.clock, any_unequal(frames.aig, [pair]))
        return Proof(goal.subject, claim, False, story)
    return Proof(goal.subject, claim, verdict.is_settled, method=verdict.method or out_of_time())


def _first_broken(
    goal: Goal,
    frames: Frames,
    claims: Sequence[Sequence[Pair]],
    given: Mapping[int, int],
    lead: str,
) -> list[Proof]:
    aig = frames.aig
    broken = [[p for p in pairs if aig.value([any_unequal(aig, [p])], given)] for pairs in claims]
    clock = next(clock for clock, pairs in enumerate(broken) if pairs)
    return [
        Proof(goal.subject, pair.name, False, lead + frames.story(given, clock, pair.left[0] ^ 1))
        for pair in broken[clock]
    ]


def _by_induction(goal: Goal, circuit: Circuit) -> list[Proof]:
    """An induction needs all its claims at once, as each is the others' invariant."""
    watched = [literal for word in circuit.outputs.values() for literal in word]
    for is_base in (True, False):
        frames = Frames(circuit, watched, from_start=is_base)
        claims = [
            [_pair(claim, frames.at(clock, word)) for claim, word in circuit.outputs.items()]
            for clock in range(goal.steps + 1)
        ]
        *earlier, last = (any_unequal(frames.aig, pairs) for pairs in claims)
        before = frames.aig.any_of(earlier)
        bad = before if is_base else frames.aig.both(before ^ 1, last)
        verdict = decide(frames.aig, [Pair("", [bad ^ 1], [TRUE])])
        if verdict.counterexample is not None:
            lead = "" if is_base else "to the induction, which may start in an unreachable state: "
            return _first_broken(goal, frames, claims, verdict.counterexample, lead)
        if not verdict.is_settled:
            return [Proof(goal.subject, c, False, method=out_of_time()) for c in circuit.outputs]
    return [Proof(goal.subject, claim, True, method="induction") for claim in circuit.outputs]


def _pauses(goal: Goal, circuit: Circuit, is_async: bool) -> Iterator[Proof]:
    """Register by register, from any state. The other proofs hold the enable high."""
    aig, every_node = Aig(), range(1, len(circuit.aig.gates))
    shared = {node: aig.variable() for node in circuit.aig.variables(every_node)}

    def following(reset_n: int, enable: int) -> tuple[list[int], list[int]]:
        pins = {circuit.inputs[RESET][0] >> 1: reset_n, circuit.inputs[ENABLE][0] >> 1: enable}
        copies = aig.copy(circuit.aig, every_node, shared | pins)
        outputs = (copies[literal] for word in circuit.outputs.values() for literal in word)
        return [copies[register.next] for register in circuit.registers], list(outputs)

    state = [shared[register.node] for register in circuit.registers]
    (held, shown), (_, shown_enabled) = following(TRUE, FALSE), following(TRUE, TRUE)
    names = [register.name for register in circuit.registers]
    claims = {
        "a_clock_without_the_enable_changes_nothing": [
            *(Pair(name, [a], [b]) for name, a, b in zip(names, held, state, strict=True)),
            Pair("an output", shown, shown_enabled),
        ]
    }
    # An asynchronous reset needs not even a clock.
    if not is_async:
        resets = zip(names, following(FALSE, TRUE)[0], following(FALSE, FALSE)[0], strict=True)
        claims["reset_needs_no_enable"] = [Pair(name, [a], [b]) for name, a, b in resets]
    for claim, pairs in claims.items():
        verdict = decide(aig, pairs)
        if (given := verdict.counterexample) is None:
            method = verdict.method or out_of_time()
            yield Proof(goal.subject, claim, verdict.is_settled, method=method)
        else:
            name = next(p.name for p in pairs if aig.value([any_unequal(aig, [p])], given))
            yield Proof(goal.subject, claim, False, f"{ENABLE} = 0x0, and {name} differs")


def attempt(goal: Goal) -> list[Proof]:
    say(f"{goal.subject}: proving")
    cuts = [f"cutpoint w:{wires}" for wires in goal.free_wires]
    sources = {**goal.sources, "varpoint_properties.sv": goal.properties}
    top = goal.paused.name if goal.paused else "properties"
    (modules,) = read_gates(sources, [(f"--top {top}", [*cuts, *TIDY])])
    try:
        circuit = circuit_of(modules, top)
    except Unsupported as cause:
        return [Proof(goal.subject, "its_properties", False, method=str(cause))]
    if goal.paused:
        return list(_pauses(goal, circuit, goal.paused.protocol.is_async))
    if goal.steps:
        return _by_induction(goal, circuit)
    return [_at_one_clock(goal, circuit, claim) for claim in circuit.outputs]
