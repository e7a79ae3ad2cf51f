"""What is left of SystemVerilog once a tool has its macros and has skipped what it is told to."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from pyslang import DiagnosticEngine, Diags
from pyslang.parsing import Token, TokenKind, TriviaKind
from pyslang.syntax import SyntaxKind

from varpoint.models.errors import InputError
from varpoint.toolchain.verilog_syntax import (
    Edit,
    Lexeme,
    Node,
    Parsed,
    Sources,
    code_of,
    lexemes,
    line_of,
    text_at,
    tokens_of,
    with_edits,
)

# Stands for a tool that leaves out what lies between the comments translate_off and translate_on.
TRANSLATE_OFF = "translate_off"
# Every such tool knows these vendors' comments. Any other vendor's may or may not count.
COMMON_VENDORS = ("synopsys", "synthesis")
# Only a formal tool defines this one, so what it guards reaches neither a simulator nor a chip.
NEVER_DEFINED = "FORMAL"
# A tool defines these, whatever the RTL does.
TOOLS_MACROS = {"SYNTHESIS", "YOSYS", "VERILATOR", "__ICARUS__"}
MOST_MACROS = 8
CONDITIONS = ("`ifdef", "`ifndef", "`elsif")
FOLLOWED = {
    SyntaxKind.IfDefDirective,
    SyntaxKind.IfNDefDirective,
    SyntaxKind.ElsIfDirective,
    SyntaxKind.ElseDirective,
    SyntaxKind.EndIfDirective,
    SyntaxKind.DefineDirective,
    SyntaxKind.UndefDirective,
    SyntaxKind.UndefineAllDirective,
    SyntaxKind.MacroUsage,
}
NOT_FOLLOWED = (
    Diags.UnexpectedConditionalDirective,
    Diags.UnknownDirective,
    Diags.NotEnoughMacroArgs,
    Diags.TooManyActualMacroArgs,
    Diags.ExpectedMacroArgs,
    Diags.RecursiveMacro,
)


def switch_of(comment: Lexeme) -> tuple[str, bool] | None:
    """The macro that stands for this comment, and whether it starts what is to be skipped."""
    words = [part for word in comment.words[:3] for part in word.split("_") if part != "rtl"]
    vendor, verb, state, *_ = ["synthesis", *words] if len(words) == 2 else [*words, "", "", ""]
    if verb not in ("translate", "synthesis") or state not in ("on", "off"):
        return None
    macro = TRANSLATE_OFF if vendor in COMMON_VENDORS else f"{vendor}_{TRANSLATE_OFF}"
    return macro, state == "off"


def _skippable(sources: Sources) -> Iterator[tuple[str, Edit]]:
    for file, text in sources.items():
        opened: tuple[str, int] | None = None
        for lexeme in lexemes(text):
            if not (switch := None if lexeme.kind else switch_of(lexeme)):
                continue
            if switch[1]:
                opened = opened or (switch[0], lexeme.start)
            elif opened:
                yield opened[0], Edit(file, opened[1], lexeme.end)
                opened = None
        if opened:
            raise InputError(f"{file}:{line_of(text, opened[1])}: a translate_off is never closed")


def _in_order(tokens: Sequence[Token]) -> Iterator[Node]:
    """The tokens, those that the parser could make nothing of too, and the directives between."""
    for token in tokens:
        for trivia in token.trivia:
            if trivia.kind == TriviaKind.Directive:
                yield trivia.syntax()
            elif trivia.kind == TriviaKind.SkippedTokens:
                yield from _in_order(list(trivia.getSkippedTokens()))
            elif trivia.kind == TriviaKind.SkippedSyntax:
                yield from _in_order(tokens_of(trivia.syntax()))
        yield token


def _expansions(parsed: Parsed) -> Iterator[Edit]:
    """Each directive that was followed goes, and a macro gives way to what it stands for. The
    comments in a definition stay, as one may speak to synthesis."""
    manager, directives, given = parsed.manager, list[Edit](), dict[tuple[str, int], str]()
    for item in _in_order(tokens_of(parsed.tree.root)):
        if isinstance(item, Token):
            if manager.isMacroLoc(item.location):
                where = parsed.where(item.location)
                given[where] = given.get(where, "") + " " * bool(item.trivia) + item.rawText
        elif item.kind in FOLLOWED and not manager.isMacroLoc(item.sourceRange.start):
            directives.append(edit := parsed.replacing(item))
            if item.kind == SyntaxKind.DefineDirective:
                comments = (
                    each for each in lexemes(text_at(parsed.sources, edit)) if not each.kind
                )
                given[edit[:2]] = " ".join(f"/* {' '.join(each.words)} */" for each in comments)
    return (edit._replace(text=given.get(edit[:2], "")) for edit in directives)


def resolved(sources: Sources, macros: Collection[str]) -> dict[str, str]:
    """With no condition and no macro left, so that every tool reads the same. Lines keep their
    numbers."""
    skipped = (edit for macro, edit in _skippable(sources) if macro in macros)
    parsed = Parsed(sources := with_edits(sources, skipped), macros)
    for diagnostic in parsed.tree.diagnostics:
        if diagnostic.code == Diags.MissingEndIfDirective:
            raise InputError(f"{parsed.place(diagnostic.location)}: an `ifdef is never closed")
        if diagnostic.code in NOT_FOLLOWED:
            message = DiagnosticEngine(parsed.manager).formatMessage(diagnostic)
            raise InputError(f"{parsed.place(diagnostic.location)}: {message}")
    return with_edits(sources, _expansions(parsed))


class Variant(NamedTuple):
    """The sources as a tool reads them that defines `macros`."""

    macros: tuple[str, ...]
    sources: Sources

    @property
    def label(self) -> str:
        return f" with {', '.join(self.macros)}" if self.macros else ""


def macros_after(sources: Sources, *directives: str) -> set[str]:
    """The names that follow these directives, alone or in an expression in brackets."""
    names, depth = set(), None
    for kind, text, _ in (lexeme for each in sources.values() for lexeme in lexemes(each)):
        if text in directives:
            depth = 0
        elif kind and depth is not None:
            depth += (text == "(") - (text == ")")
            names |= {text} if kind == TokenKind.Identifier else set()
            depth = depth or None
    return names


def _open_macros(sources: Sources) -> list[str]:
    """Those that the RTL leaves to the tool."""
    skippable = list(_skippable(sources))
    own = macros_after(with_edits(sources, (edit for _, edit in skippable)), "`define")
    tested = macros_after(sources, *CONDITIONS) | {macro for macro, _ in skippable}
    return sorted(tested - (own - TOOLS_MACROS) - {NEVER_DEFINED})


def _code(text: str) -> str:
    return " ".join(code_of(text)) + " "


def simulation_only(sources: Sources) -> list[str]:
    """What generated RTL keeps from synthesis."""
    return [text_at(sources, edit) for _, edit in _skippable(sources)]


def variants(sources: Sources, harmless: Collection[str] = ()) -> list[Variant]:
    """One for each different code that a tool could make of the sources, the first with no macro
    defined. Code that differs only by pieces in `harmless` counts as the same."""
    if len(macros := _open_macros(sources)) > MOST_MACROS:
        raise InputError(
            f"the RTL depends on {len(macros)} macros that it does not define "
            f"({', '.join(macros)}): at most {MOST_MACROS} can be tried in every combination"
        )
    pieces, distinct = [_code(piece) for piece in harmless], dict[str, Variant]()
    for count in range(len(macros) + 1):
        for chosen in itertools.combinations(macros, count):
            texts = resolved(sources, chosen)
            code = "".join(map(_code, texts.values()))
            for piece in pieces:
                code = code.replace(piece, "")
            distinct.setdefault(code, Variant(chosen, texts))
    return list(distinct.values())
