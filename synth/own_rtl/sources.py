"""A user's files, with all that they include, under plain names that a tool's script can hold."""

import itertools
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pyslang.syntax import SyntaxKind

from varpoint.models.errors import InputError, suggest
from varpoint.models.formats.notation import text_of
from varpoint.toolchain.verilog_syntax import Edit, Parsed, code_of, lexemes, with_edits

LISTS, VHDL = (".f", ".flist", ".lst"), (".vhd", ".vhdl")
READS_A_FILE = ("`include", "$readmemh", "$readmemb")


@dataclass
class OwnRtl:
    """`sources` are in compile order, and `others` are what they include or read. `paths` has the
    user's path for each name."""

    top: str
    sources: dict[str, str] = field(default_factory=dict)
    others: dict[str, str] = field(default_factory=dict)
    paths: dict[str, Path] = field(default_factory=dict)

    def with_paths(self, message: str) -> str:
        return re.sub(r"\bfile\d+\.sv\b", lambda name: str(self.paths.get(name[0])), message)

    def declared_modules(self) -> dict[str, str]:
        """The name of each one's file."""
        return {
            name: file
            for file, text in (self.sources | self.others).items()
            for word, name in itertools.pairwise(code_of(text))
            if word == "module"
        }


def _text(path: Path) -> str:
    try:
        text = text_of(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if "\0" in text or path.suffix.lower() in VHDL:
        raise InputError(f"{path}: is no Verilog or SystemVerilog text")
    return text


def _listed(path: Path, searched: list[Path]) -> Iterator[Path]:
    """The entries of a list may start at its folder or at the current one."""
    for line in _text(path).splitlines():
        words = shlex.shlex(re.split("(?:^|\\s)(?://|#)", line)[0], posix=True)
        words.whitespace_split, words.escape = True, ""
        for word in words:
            if word.startswith("+incdir+"):
                searched += [
                    at / name for name in word.split("+")[2:] for at in (path.parent, Path())
                ]
            elif word.startswith(("+", "-")):
                raise InputError(f"{path}: {word}: a list may hold only files and +incdir+")
            else:
                yield path.parent / word if (path.parent / word).exists() else Path(word)


def _files(paths: Sequence[Path], searched: list[Path]) -> Iterator[Path]:
    for path in paths:
        if path.is_dir():
            lists, found = sorted(path.glob("*.f")), sorted([*path.glob("*.sv"), *path.glob("*.v")])
            yield from _files(lists, searched) if lists else found
        elif path.suffix.lower() in LISTS:
            yield from _listed(path, searched)
        else:
            yield path


def _take(rtl: OwnRtl, path: Path, searched: Sequence[Path]) -> str:
    """Adds the file to `others`, with each file that it names, and gives its plain name."""
    if known := [name for name, own in rtl.paths.items() if own.resolve() == path.resolve()]:
        return known[0]
    name, text, edits = f"file{len(rtl.paths)}.sv", _text(path), []
    rtl.paths[name] = path
    code = [lexeme for lexeme in lexemes(text) if lexeme.kind and lexeme.text != "("]
    for call, quoted in itertools.pairwise(code):
        if call.text in READS_A_FILE and quoted.text.startswith('"'):
            places = (folder / quoted.text[1:-1] for folder in (path.parent, *searched))
            # One that is missing may lie behind an `ifdef, so that is left to the tool.
            if found := next(filter(Path.is_file, places), None):
                edits.append(
                    Edit(name, quoted.start, quoted.end, f'"{_take(rtl, found, searched)}"')
                )
    rtl.others |= with_edits({name: text}, edits)
    return name


def _with_parameters(rtl: OwnRtl, file: str, settings: Sequence[str]) -> dict[str, str]:
    """The top's defaults are replaced in its text, so a value may be any expression."""
    parsed = Parsed({file: (rtl.sources | rtl.others)[file]})
    declarators = {
        declarator.name.valueText: declarator
        for name, module in parsed.modules
        for group in parsed.nodes(SyntaxKind.ParameterDeclaration, within=module)
        for declarator in parsed.nodes(SyntaxKind.Declarator, within=group)
        if name == rtl.top and group.keyword.rawText != "localparam"
    }
    edits = {}
    for setting in settings:
        name, _, value = map(str.strip, setting.partition("="))
        if not value:
            raise InputError(f"--parameter {setting}: must be NAME=VALUE")
        if name not in declarators:
            hint = suggest(name, declarators) if declarators else "it has none"
            raise InputError(f"--parameter {setting}: {rtl.top} has no such parameter; {hint}")
        edits[name] = parsed.replacing(declarators[name], f"{name} = {value}")
    return with_edits(parsed.sources, edits.values())


def own_rtl(paths: Sequence[Path], top: str, parameters: Sequence[str] = ()) -> OwnRtl:
    rtl, searched = OwnRtl(top), list[Path]()
    files = list(_files(paths, searched))
    searched += [*dict.fromkeys(path.parent for path in files), Path()]
    names = list(dict.fromkeys([_take(rtl, path, searched) for path in files]))
    if top not in (modules := rtl.declared_modules()):
        hint = suggest(top, modules) if modules else "they declare none"
        raise InputError(f"--top {top}: the files have no such module; {hint}")
    if parameters:
        rtl.others |= _with_parameters(rtl, modules[top], parameters)
    # A shell lists files by name, but a package must come before its users.
    names.sort(key=lambda name: "package" not in code_of(rtl.others[name]))
    rtl.sources = {name: rtl.others.pop(name) for name in names}
    return rtl
