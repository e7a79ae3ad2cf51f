"""Spares the proof of a bank that was not edited, as a large one has millions of registers."""

from collections.abc import Mapping
from typing import NamedTuple

from pyslang.syntax import SyntaxKind

from varpoint.toolchain.verilog_syntax import Parsed, tokens_of, with_edits

WORDS = "words_q"


class Shortened(NamedTuple):
    gold: Mapping[str, str]
    edited: Mapping[str, str]


def _code(sources: Mapping[str, str], module: str) -> list[list[str]]:
    parsed = Parsed(sources)
    return [[t.rawText for t in tokens_of(node)] for name, node in parsed.modules if name == module]


def _shortened(sources: Mapping[str, str], bank: str) -> dict[str, str]:
    parsed = Parsed(sources)
    declarators = parsed.nodes(SyntaxKind.Declarator, within=dict(parsed.modules)[bank])
    (words,) = (each for each in declarators if each.name.valueText == WORDS)
    return with_edits(sources, [parsed.replacing(words, f"{WORDS}[2]")])


def with_short_banks(
    gold: Mapping[str, str], edited: Mapping[str, str], bank: str
) -> Shortened | None:
    """Both with a bank of two words, if they have the same text for it. That stands for the whole
    bank only while it stays closed, and so gets the same inputs on both sides."""
    if not (own := _code(gold, bank)) or own != _code(edited, bank):
        return None
    return Shortened(_shortened(gold, bank), _shortened(edited, bank))
