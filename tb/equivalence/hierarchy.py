"""The modules of some RTL as gates, each read once however often it is used."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from functools import cached_property

from pyslang.syntax import SyntaxKind

from varpoint.models.errors import ToolError, ToolTimeout
from varpoint.tb.logic.circuit import Closed, Unsupported, circuit_of
from varpoint.tb.logic.reading import read_gates
from varpoint.toolchain.cache import digest
from varpoint.toolchain.verilog_syntax import Parsed, tokens_of
from varpoint.toolchain.yosys_json import JsonModule

REACHING = (SyntaxKind.DefParam, SyntaxKind.BindDirective)


def _plain_modules(sources: Mapping[str, str]) -> list[str] | None:
    """Those with no parameters; None if one module reaches into another."""
    parsed = Parsed(sources)
    if parsed.nodes(*REACHING):
        return None
    return [
        name
        for name, module in parsed.modules
        if not module.header.parameters
        and "parameter" not in (t.rawText for t in tokens_of(module))
    ]


def _one_by_one(sources: Mapping[str, str], tops: Sequence[str]) -> dict[str, JsonModule] | None:
    """Each module that has no parameters is read alone, with the other such left empty."""
    if (plain := _plain_modules(sources)) is None:
        return None
    options = [
        f"--keep-hierarchy --top {name}"
        + "".join(f" --blackboxed-module {other}" for other in plain if other != name)
        for name in dict.fromkeys([*plain, *tops])
    ]
    try:
        readings = read_gates(sources, [(words, []) for words in options])
    except ToolTimeout:
        raise
    except ToolError:
        return None
    modules = (item for reading in readings for item in reading.items())
    return {name: module for name, module in modules if "blackbox" not in module["attributes"]}


def _whole(sources: Mapping[str, str], tops: Sequence[str]) -> dict[str, JsonModule]:
    readings = read_gates(sources, [(f"--keep-hierarchy --top {top}", []) for top in tops])
    return {name: module for reading in readings for name, module in reading.items()}


class Hierarchy:
    """`modules` runs from the leaves to the tops. One with parameters is there in each form."""

    def __init__(self, sources: Mapping[str, str], tops: Sequence[str]) -> None:
        self._read = _one_by_one(sources, tops) or _whole(sources, tops)
        self.modules: dict[str, JsonModule] = {}
        self._first_alike: dict[str, str] = {}
        self._kept: dict[str, str] = {}
        for top in tops:
            self._keep(top)

    def _keep(self, name: str) -> str:
        """The name under which this module, or one just like it, is kept."""
        if name not in self._kept:
            module = self._read[name]
            for cell in module["cells"].values():
                if cell["type"] in self._read:
                    cell["type"] = self._keep(cell["type"])
            self._kept[name] = self._first_alike.setdefault(self._content(name), name)
            self.modules.setdefault(self._kept[name], module)
        return self._kept[name]

    def _content(self, name: str) -> str:
        if name == source_name(name):
            return name
        try:
            circuit = circuit_of(
                self._read, name, {kind: Closed(kind, {}) for kind in self.modules}
            )
        except Unsupported:
            return name
        parts = (circuit.inputs, circuit.outputs, circuit.registers, circuit.boxes)
        return digest(source_name(name), circuit.aig.gates, parts)

    @cached_property
    def _cells(self) -> dict[str, Counter[str]]:
        return {
            name: Counter(cell["type"] for cell in module["cells"].values())
            for name, module in self.modules.items()
        }

    def children(self, name: str) -> list[str]:
        return [kind for kind in self._cells[name] if kind in self.modules]

    def contents(self, name: str, closed: Container[str]) -> Counter[str]:
        """How many gates and `closed` modules it holds, with every other module spread out."""
        total: Counter[str] = Counter()
        for kind, count in self._cells[name].items():
            is_open = kind in self.modules and kind not in closed
            inner = self.contents(kind, closed) if is_open else {kind: 1}
            total.update({part: count * number for part, number in inner.items()})
        return total


def source_name(module: str) -> str:
    """slang names each form of a module after an instance of it."""
    return module.partition("$")[0]
