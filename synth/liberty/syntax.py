"""Liberty's syntax: nested groups of attributes, and Boolean functions.

Every command that takes a library reads it anew. PyPI's liberty-parser takes six times as long on
SKY130, which is about as long as a whole synthesis, and it needs SymPy.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from varpoint.models.errors import InputError

_STRING = r'"(?:[^"\\]|\\.)*+"'
_STATEMENT = re.compile(
    rf"""\s*+(?:
        (?P<close>\}})\s*+;? |
        (?P<name>[\w.\[\]]++)\s*+(?:
            :\s*+(?P<value>{_STRING}|[^;\n}}]*+)[ \t]*+;? |
            \((?P<arguments>(?:{_STRING}|[^()"]++)*+)\)\s*+(?:(?P<open>\{{)|;)?
        )
    )""",
    re.VERBOSE,
)
_COMMENT = re.compile(rf"({_STRING})|/\*.*?\*/|//[^\n]*", re.DOTALL)
_INCLUDE = re.compile(
    rf"""{_STRING}|/\*.*?\*/|//[^\n]*|\binclude_file\s*+\((?P<name>[^)]*+)\)[ \t]*+;?""", re.DOTALL
)


@dataclass
class Group:
    kind: str
    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)

    def all(self, kind: str) -> Iterator["Group"]:
        return (group for group in self.groups if group.kind == kind)

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute, default)


def with_includes(text: str, read: Callable[[str], str]) -> str:
    """`text` with what `read` gives for the name in each `include_file`, in that one's place."""

    def replaced(found: re.Match[str]) -> str:
        name = found["name"]
        return found[0] if name is None else read(name.strip().strip('"')) + "\n"

    return _INCLUDE.sub(replaced, text) if "include_file" in text else text


def parse_liberty(text: str) -> Group:
    """A root whose groups are the file's libraries. Quotes are dropped from names and values."""
    text = re.sub(r"\\[ \t]*\r?\n", "\r", text)
    text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text).rstrip()
    stack, position = [Group("file", "")], 0
    while position < len(text):
        found = _STATEMENT.match(text, position)
        if not found or (found["close"] and len(stack) == 1):
            excerpt = text[position:].strip().partition("\n")[0][:40]
            where = (
                f"in {stack[-1].kind} {stack[-1].name}" if len(stack) > 1 else "at its top level"
            )
            raise InputError(
                f"is not valid Liberty, or is truncated: cannot read {excerpt!r} {where}"
            )
        position = found.end()
        content = (found["value"] or found["arguments"] or "").replace('"', "").strip()
        if found["close"]:
            stack.pop()
        elif found["open"]:
            stack[-1].groups.append(group := Group(found["name"], content))
            stack.append(group)
        else:
            stack[-1].attributes[found["name"]] = content
    if len(stack) > 1:
        raise InputError(f"is truncated: it ends inside {stack[-1].kind} {stack[-1].name}")
    return stack[0]


def numbers(text: str) -> list[float]:
    return [float(word) for word in text.replace(",", " ").split()]


def truth_table(function: str, pins: Sequence[str]) -> int | None:
    """Bit n is the value where pin k is bit k of n. None if the function names anything else."""
    rows = 1 << len(pins)
    true = (1 << rows) - 1
    values = {pin: sum(1 << n for n in range(rows) if n >> k & 1) for k, pin in enumerate(pins)}
    values |= {"0": 0, "1": true}
    tokens = [*re.findall(r"[\w\[\].]+|\S", function), ""][::-1]

    def take(*wanted: str) -> bool:
        return tokens[-1] in wanted and bool(tokens.pop())

    def inversion() -> int:
        if take("!"):
            return inversion() ^ true
        if take("("):
            value = disjunction()
            if not take(")"):
                raise ValueError(function)
        else:
            value = values[tokens.pop()]
        while take("'"):
            value ^= true
        return value

    # In Liberty, exclusive or binds tighter than and; a space alone means and.
    def exclusion() -> int:
        value = inversion()
        while take("^"):
            value ^= inversion()
        return value

    def conjunction() -> int:
        value = exclusion()
        while take("&", "*") or tokens[-1] not in ("", ")", "|", "+"):
            value &= exclusion()
        return value

    def disjunction() -> int:
        value = conjunction()
        while take("|", "+"):
            value |= conjunction()
        return value

    try:
        table = disjunction()
    except (LookupError, ValueError):
        return None
    return table if tokens == [""] else None
