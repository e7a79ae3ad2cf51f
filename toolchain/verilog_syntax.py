"""SystemVerilog as slang reads it: its tokens and its syntax tree, and edits to its text."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

from pyslang import Bag, BumpAllocator, Diagnostics, SourceLocation, SourceManager
from pyslang.parsing import Lexer, PreprocessorOptions, Token, TokenKind, TriviaKind
from pyslang.syntax import SyntaxKind, SyntaxTree

# File names and their texts, in compile order.
Sources: TypeAlias = Mapping[str, str]
# One of slang's hundreds of classes, told apart by its `kind`. A node must not outlive its tree or
# its compilation: pyslang aborts when it later finds the same address in use.
Node: TypeAlias = Any

COMMENTS = (TriviaKind.LineComment, TriviaKind.BlockComment)
SUBROUTINES = (SyntaxKind.FunctionDeclaration, SyntaxKind.TaskDeclaration)
SLANGS_MACROS = ["__slang__", "__slang_major__", "__slang_minor__"]


class Lexeme(NamedTuple):
    """A token, or a comment if `kind` is None. `start` counts bytes."""

    kind: TokenKind | None
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text.encode())

    @property
    def words(self) -> list[str]:
        return words_of(self.text)


class Edit(NamedTuple):
    """`text` takes the place of these bytes."""

    file: str
    start: int
    end: int
    text: str = ""


def words_of(text: str) -> list[str]:
    """In lower case, and without punctuation."""
    return "".join(c if c.isalnum() or c == "_" else " " for c in text.lower()).split()


def _lexed(text: str) -> Iterator[Lexeme]:
    manager, memory, diagnostics = SourceManager(), BumpAllocator(), Diagnostics()
    lexer, position = Lexer(manager.assignText(text), memory, diagnostics, manager), 0
    while True:
        token = lexer.lex()
        for trivia in token.trivia:
            raw = trivia.getRawText()
            if trivia.kind in COMMENTS:
                yield Lexeme(None, raw, position)
            position += len(raw.encode())
        if token.kind == TokenKind.EndOfFile:
            return
        yield (lexeme := Lexeme(token.kind, token.rawText, token.location.offset))
        position = lexeme.end


@lru_cache(maxsize=256)
def lexemes(text: str) -> tuple[Lexeme, ...]:
    """As written: no directive is followed, and no macro expanded."""
    return tuple(_lexed(text))


def code_of(text: str) -> list[str]:
    """Its tokens, so that comments and layout make no difference."""
    return [lexeme.text for lexeme in lexemes(text) if lexeme.kind]


def line_of(text: str, byte: int) -> int:
    return text.encode().count(b"\n", 0, byte) + 1


def text_at(sources: Sources, edit: Edit) -> str:
    return sources[edit.file].encode()[edit.start : edit.end].decode()


def with_edits(sources: Sources, edits: Iterable[Edit]) -> dict[str, str]:
    """Each line keeps its number. An edit within what another replaces is dropped."""
    data = {file: text.encode() for file, text in sources.items()}
    pieces, done = {file: list[bytes]() for file in sources}, dict.fromkeys(sources, 0)
    for file, start, end, text in sorted(edits, key=lambda edit: (edit.start, -edit.end)):
        if start >= done[file]:
            lines = "\n" * data[file].count(b"\n", start, end)
            pieces[file] += [data[file][done[file] : start], ((text or " ") + lines).encode()]
            done[file] = end
    return {file: b"".join([*pieces[file], data[file][done[file] :]]).decode() for file in sources}


def tokens_of(node: Node) -> list[Token]:
    found: list[Node] = []
    node.visit(found.append)
    return [item for item in found if isinstance(item, Token)]


def is_in_subroutine(node: Node) -> bool:
    while node is not None and node.kind not in SUBROUTINES:
        node = node.parent
    return node is not None


class Parsed:
    """All files as one compilation unit, with `macros` defined."""

    def __init__(self, sources: Sources, macros: Collection[str] = ()) -> None:
        self.sources, self.manager, options = sources, SourceManager(), PreprocessorOptions()
        options.predefines, options.undefines = list(macros), SLANGS_MACROS
        buffers = [self.manager.assignText(file, text) for file, text in sources.items()]
        self._files = {buffer.id.id: file for buffer, file in zip(buffers, sources, strict=True)}
        self.tree = SyntaxTree.fromBuffers(buffers, self.manager, Bag([options]))

    def holds(self, location: SourceLocation) -> bool:
        return location.buffer.id in self._files

    def where(self, location: SourceLocation) -> tuple[str, int]:
        """The file and the byte. What a macro gives is where the macro is used."""
        location = self.manager.getFullyExpandedLoc(location)
        return self._files[location.buffer.id], location.offset

    def place(self, location: SourceLocation) -> str:
        file, byte = self.where(location)
        return f"{file}:{line_of(self.sources[file], byte)}"

    def replacing(self, node: Node, text: str = "") -> Edit:
        span = node.range if isinstance(node, Token) else node.sourceRange
        return Edit(*self.where(span.start), span.end.offset, text)

    def nodes(self, *kinds: SyntaxKind, within: Node = None) -> list[Node]:
        found: list[Node] = []
        (within or self.tree.root).visit(lookup_table=dict.fromkeys(kinds, found.append))
        return found

    @cached_property
    def modules(self) -> list[tuple[str, Node]]:
        return [(n.header.name.valueText, n) for n in self.nodes(SyntaxKind.ModuleDeclaration)]
