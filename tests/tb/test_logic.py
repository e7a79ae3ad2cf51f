import functools
import itertools

from hypothesis import given
from hypothesis import strategies as st

from varpoint.models.errors import ToolError
from varpoint.tb.logic.aig import FALSE, Aig
from varpoint.tb.logic.algebra import difference
from varpoint.tb.logic.decide import Pair, decide
from varpoint.tb.logic.guards import vanishes_behind_guards
from varpoint.toolchain.yosys import run_abc

INPUTS = 5
# Each step is a gate on earlier literals, or a new input: inputs may come after gates.
STEPS = st.lists(st.tuples(st.integers(0, 4), *[st.integers(0, 999)] * 3), min_size=4, max_size=40)


def graph(steps):
    aig = Aig()
    literals, inputs = [FALSE], []
    for kind, *picks in steps:
        a, b, c = (literals[-1 - n // 2 % len(literals)] ^ n % 2 for n in picks)
        if len(inputs) < 2 or (kind == 0 and len(inputs) < INPUTS):
            inputs.append(aig.variable())
            literals.append(inputs[-1])
        else:
            literals.append([aig.both(a, b), aig.differ(a, b), aig.choose(a, b, c)][kind % 3])
    nodes = [literal >> 1 for literal in inputs]
    cases = [
        dict(zip(nodes, bits, strict=True)) for bits in itertools.product((0, 1), repeat=len(nodes))
    ]
    return aig, literals, cases


@given(STEPS)
def test_the_polynomial_is_the_difference(steps):
    aig, literals, cases = graph(steps)
    left, right = literals[-2:], literals[-4:-2]
    polynomial = difference(aig, left, right)
    for case in cases:
        value = sum(n for product, n in polynomial.items() if all(case[node] for node in product))
        assert (value - aig.value(left, case) + aig.value(right, case)) % 4 == 0


@given(STEPS)
def test_guards_keep_a_claim_that_can_fail(steps):
    aig, literals, cases = graph(steps)
    guard = literals[len(literals) // 2]
    for last in literals[-4:]:
        bad = aig.both(last, aig.any_of(aig.both(guard, other) for other in literals[-6:]))
        if vanishes_behind_guards(aig, bad):
            assert not any(aig.value([bad], case) for case in cases)


def test_guards_see_past_what_a_register_held():
    aig = Aig()
    live, new, olds = aig.variable(), aig.word(6), [aig.word(6), aig.word(6)]
    held = [[aig.choose(live, *bits) for bits in zip(new, old, strict=True)] for old in olds]
    masked = ([aig.both(live, aig.differ(word[0], bit)) for bit in word] for word in held)
    assert vanishes_behind_guards(aig, aig.unequal(*masked))
    assert not vanishes_behind_guards(aig, aig.unequal(*held))


def test_one_input_in_many_is_found():
    """By every input at 20 bits, and by SAT at 60."""
    for width in (20, 60):
        aig, secret = Aig(), 0x9E3779B97F4A7C1 % 2**width
        word = aig.word(width)
        differs = aig.unequal(word, [secret >> place & 1 for place in range(width)])
        found = decide(aig, [Pair("", [differs], [1])]).counterexample
        assert aig.value(word, found) == secret


def test_a_solver_that_aborts_gives_way_to_the_next(monkeypatch):
    aborts = []

    def aborting(commands, *more):
        if "kissat" in commands:
            aborts.append(commands)
            raise ToolError("ABC failed: Assertion `0' failed")
        return run_abc(commands.replace("&fraig -x -C 200; ", ""), *more)

    monkeypatch.setattr("varpoint.tb.logic.decide.run_abc", aborting)
    aig = Aig()
    word = aig.word(60)
    parities = [functools.reduce(aig.differ, bits) for bits in (word, word[::-1])]
    assert decide(aig, [Pair("", parities[:1], parities[1:])]).method == "SAT"
    assert aborts
    rare = aig.differ(parities[0], aig.unequal(word, [1, 0] * 30) ^ 1)
    assert decide(aig, [Pair("", [rare], parities[1:])]).counterexample
