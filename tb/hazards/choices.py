"""Whether a case or an if is as full and as parallel as its text tells synthesis that it is.

Only what the constants show counts, so that no tool can see it otherwise."""

import itertools
from collections.abc import Collection, Iterator

from pyslang.ast import CaseStatementCondition, ExpressionKind, StatementKind, UniquePriorityCheck

from varpoint.tb.hazards.directives import FULL, PARALLEL
from varpoint.tb.hazards.process import Process
from varpoint.toolchain.verilog_syntax import Node

CLAIMS = {
    UniquePriorityCheck.Unique: {FULL, PARALLEL},
    UniquePriorityCheck.Unique0: {PARALLEL},
    UniquePriorityCheck.Priority: {FULL},
}
WILDCARDS = {
    CaseStatementCondition.Normal: "",
    CaseStatementCondition.WildcardJustZ: "z",
    CaseStatementCondition.WildcardXOrZ: "xz",
    CaseStatementCondition.Inside: "xz",
}
ANY = "?"
MOST_VALUES_IN_A_RANGE = 1 << 10


def _patterns(process: Process, label: Node, case: Node) -> list[str] | None:
    """What a label matches, as bits from the lowest up; None if it is no constant."""
    width = case.expr.type.bitWidth
    is_range = label.kind == ExpressionKind.ValueRange
    values = [
        process.constant(end) for end in ((label.left, label.right) if is_range else (label,))
    ]
    if not width or any(value is None for value in values):
        return None
    first, last = (value.value for value in (values[0], values[-1]) if value is not None)
    if is_range:
        numbers = range(int(first), int(last) + 1)
        is_listed = len(numbers) <= MOST_VALUES_IN_A_RANGE
        return [f"{n % (1 << width):0{width}b}"[::-1] for n in numbers] if is_listed else None
    bits = [str(first[place]) for place in range(width)]
    pattern = "".join(ANY if bit in WILDCARDS[case.condition] else bit for bit in bits)
    return [pattern] if set(pattern) <= {"0", "1", ANY} else []


def _cover_all(patterns: Collection[str]) -> bool:
    if not patterns or any(set(pattern) <= {ANY} for pattern in patterns):
        return bool(patterns)
    return all(_cover_all({p[1:] for p in patterns if p[0] in (bit, ANY)}) for bit in "01")


def _overlap(first: str, second: str) -> bool:
    return all(a == b or ANY in (a, b) for a, b in zip(first, second, strict=True))


def _facts_of_case(process: Process, case: Node) -> Iterator[str]:
    labels = [
        (number, _patterns(process, label, case))
        for number, item in enumerate(case.items)
        for label in item.expressions
    ]
    known = [(number, pattern) for number, patterns in labels for pattern in patterns or ()]
    # Labels such as 0 and 1 widen what they are compared with, but give it no more values.
    chosen = case.expr
    while chosen.kind == ExpressionKind.Conversion and chosen.isImplicit:
        chosen = chosen.operand
    width = case.expr.type.bitWidth if case.expr.type.isSigned else chosen.type.bitWidth
    is_plain = chosen.kind not in (ExpressionKind.BinaryOp, ExpressionKind.UnaryOp)
    width = width if is_plain else case.expr.type.bitWidth
    reachable = {pattern[:width] for _, pattern in known if "1" not in pattern[width:]}
    if case.defaultCase is not None or _cover_all(reachable):
        yield FULL
    pairs = itertools.combinations(known, 2)
    is_known = len(case.items) == 1 or all(patterns is not None for _, patterns in labels)
    if is_known and not any(n != m and _overlap(a, b) for (n, a), (m, b) in pairs):
        yield PARALLEL


def _facts_of_if(statement: Node) -> Iterator[str]:
    last = statement
    while last.ifFalse is not None and last.ifFalse.kind == StatementKind.Conditional:
        last = last.ifFalse
    yield from [FULL] * (last.ifFalse is not None) + [PARALLEL] * (last is statement)


def unfounded_claim(process: Process, statement: Node, marks: Collection[str]) -> str | None:
    """`marks` are the directives on the statement."""
    if not (claimed := CLAIMS.get(statement.check, set()) | set(marks)):
        return None
    is_case = statement.kind == StatementKind.Case
    missing = claimed - set(
        _facts_of_case(process, statement) if is_case else _facts_of_if(statement)
    )
    if not missing:
        return None
    claim = FULL if FULL in missing else PARALLEL
    word = claim if claim in marks else statement.check.name.lower()
    if claim == FULL:
        cure = "a default" if is_case else "an else"
        return (
            f"{word} lets synthesis do anything where no choice applies; remove it, or add {cure}"
        )
    return f"{word} lets synthesis ignore the order of choices that may overlap; remove it"
