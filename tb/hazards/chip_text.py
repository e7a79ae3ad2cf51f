"""RTL without what a chip does not have: attributes, initial values, and bits that start at 0.

Yosys would make a constant of a variable that only those drive, and a memory for an attribute."""

from collections.abc import Iterator

from pyslang.parsing import TokenKind
from pyslang.syntax import SyntaxKind

from varpoint.toolchain.verilog_syntax import (
    Edit,
    Node,
    Parsed,
    Sources,
    is_in_subroutine,
    with_edits,
)

FOUR_STATE = {SyntaxKind.BitType: "logic", SyntaxKind.IntType: "integer"}
SET_IN_EACH_RUN = (TokenKind.ConstKeyword, TokenKind.AutomaticKeyword)


def _variables(parsed: Parsed) -> Iterator[tuple[Node, list[Node]]]:
    """The type and the declarators of each declaration whose variables outlast a run."""
    for node in parsed.nodes(SyntaxKind.DataDeclaration):
        is_set = any(modifier.kind in SET_IN_EACH_RUN for modifier in node.modifiers)
        if not is_set and not is_in_subroutine(node):
            yield node.type, [d for d in node.declarators if d.kind == SyntaxKind.Declarator]
    for port in parsed.nodes(SyntaxKind.ImplicitAnsiPort):
        header = port.header
        if header.kind == SyntaxKind.VariablePortHeader and header.direction.rawText == "output":
            yield header.dataType, [port.declarator]


def _edits(parsed: Parsed) -> Iterator[Edit]:
    yield from map(parsed.replacing, parsed.nodes(SyntaxKind.AttributeInstance))
    for block in parsed.nodes(SyntaxKind.InitialBlock):
        yield parsed.replacing(block, "initial;")
    for kind, declarators in _variables(parsed):
        yield from (parsed.replacing(d.initializer) for d in declarators if d.initializer)
        if kind.kind in FOUR_STATE:
            yield parsed.replacing(kind.keyword, FOUR_STATE[kind.kind])


def as_on_a_chip(sources: Sources) -> dict[str, str]:
    """They hold no macros. Lines keep their numbers."""
    return with_edits(sources, _edits(Parsed(sources)))
