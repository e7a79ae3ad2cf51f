"""Finds what a simulator runs otherwise than synthesis builds it."""

from collections.abc import Callable, Iterator

from pyslang import Bag, DiagnosticEngine, TimeScale
from pyslang.ast import (
    Compilation,
    CompilationFlags,
    CompilationOptions,
    DefinitionKind,
    ProceduralBlockKind,
    SymbolKind,
    VariableFlags,
)
from pyslang.syntax import SyntaxKind

from varpoint.tb.hazards.choices import unfounded_claim
from varpoint.tb.hazards.directives import Marks, directives_of
from varpoint.tb.hazards.modules import SIMULATED_BLOCKS, Finding, Module, modules_within
from varpoint.tb.hazards.process import Process, no_bits
from varpoint.tb.hazards.resets import clocked_resets
from varpoint.toolchain.progress import logger
from varpoint.toolchain.verilog_syntax import Node, Parsed, Sources, is_in_subroutine

# What other tools let pass.
LENIENT = (
    CompilationFlags.AllowHierarchicalConst
    | CompilationFlags.AllowUseBeforeDeclare
    | CompilationFlags.RelaxEnumConversions
    | CompilationFlags.RelaxStringConversions
    | CompilationFlags.AllowMergingAnsiPorts
    | CompilationFlags.AllowBareValParamAssignment
)
# In units of time. Such a delay only orders events within one clock.
LONGEST_DELAY = 1.0


def _in_module(symbol: Node) -> bool:
    home = symbol.parentScope.containingInstance
    return home is not None and home.definition.definitionKind == DefinitionKind.Module


def _initial_values(module: Module) -> Iterator[Finding]:
    driven, started = no_bits(), set()
    for run in module.runs:
        for bits in (run.process.blocking, run.process.nonblocking):
            for symbol, mask in bits.items():
                driven[symbol] |= 0 if run.block in SIMULATED_BLOCKS else mask
        started |= run.process.writes if run.block in SIMULATED_BLOCKS else set()
    started |= {port.internalSymbol for port in module.body.portList if _has_start(port)}
    for symbol, readers in module.readers.items():
        is_shared = symbol.parentScope.containingInstance is None
        if symbol.kind != SymbolKind.Variable or not (module.owns(symbol) or is_shared):
            continue
        has_start = symbol in started or _has_start(symbol) or not symbol.type.isFourState
        is_given = symbol in module.inputs or symbol.flags & VariableFlags.Const
        if has_start and not is_given and any(bits & ~driven[symbol] for _, bits in readers):
            what = f"{'part of ' * bool(driven[symbol])}{symbol.name}"
            yield (
                symbol,
                f"only an initial value drives {what}, so on a chip nothing does; use assign or "
                "a localparam",
            )


def _has_start(symbol: Node) -> bool:
    return getattr(symbol, "initializer", None) is not None


def _sensitivity(module: Module) -> Iterator[Finding]:
    for run in (run for run in module.live if not run.is_clocked):
        process = run.process
        needed = {s: bits & ~process.blocking.get(s, 0) for s, bits in process.reads.items()}
        if run.block in (ProceduralBlockKind.AlwaysComb, ProceduralBlockKind.AlwaysLatch):
            # Such a block does not run again for what it writes itself.
            missed = [s for s, bits in needed.items() if bits & process.nonblocking.get(s, 0)]
        elif run.events is None:
            missed = [s for s, bits in needed.items() if bits and s not in process.named]
        else:
            listed = Process(process.owner).follow(*run.events).reads
            missed = [symbol for symbol, bits in needed.items() if bits & ~listed[symbol]]
        missed = [s for s in missed if not getattr(s, "flags", 0) & VariableFlags.Const]
        if missed:
            names = ", ".join(symbol.name for symbol in missed)
            yield (
                process.owner,
                f"a simulator does not run this again when {names} changes, but a chip follows it; "
                "use always_comb with blocking assignments",
            )


def _order(module: Module) -> Iterator[Finding]:
    for run in module.live:
        process = run.process
        for symbol in process.set_late:
            # Synthesis gives each call of a function variables of its own.
            if (run.block and not run.is_clocked) or is_in_subroutine(symbol.syntax):
                yield (
                    process.owner,
                    f"{symbol.name} is read before it is set, so a simulator takes the value of "
                    "the run before and a chip does not",
                )
        for symbol, bits in process.blocking.items() if run.is_clocked else ():
            others = (b for reader, b in module.readers.get(symbol, ()) if reader is not process)
            if any(bits & other for other in (*others, process.nonblocking.get(symbol, 0))):
                yield (
                    process.owner,
                    f"the register {symbol.name} takes a blocking assignment, so what a simulator "
                    "reads of it depends on the order of its processes; use <=",
                )


def _only_simulated(module: Module) -> Iterator[Finding]:
    for process in (run.process for run in module.live):
        owner = process.owner
        for what, symbol in process.unbuilt:
            if symbol is None or module.readers.get(symbol):
                yield owner, f"{what} acts in a simulator, but not on a chip"
        if not all(_is_brief(process, delay) for delay in process.delays):
            yield owner, "a delay of more than #1 acts in a simulator, but not on a chip"
        for symbol in process.hierarchical:
            if _in_module(symbol) and not module.owns(symbol):
                yield owner, f"{symbol.name} lies in another module, where synthesis cannot reach"
        statement = owner.syntax and owner.syntax.parent
        if statement and statement.parent and statement.parent.kind == SyntaxKind.BindDirective:
            yield owner, "a module that is bound drives a signal, but synthesis skips a bind"


def _is_brief(process: Process, delay: Node) -> bool:
    lengths = (getattr(delay, name, None) for name in ("expr", "expr1", "expr2", "expr3"))
    values = [process.constant(length) for length in lengths if length is not None]
    return bool(values) and all(
        value is not None and value.convertToReal().value <= LONGEST_DELAY for value in values
    )


RULES: tuple[Callable[[Module], Iterator[Finding]], ...] = (
    _initial_values,
    _sensitivity,
    _order,
    _only_simulated,
)


def _of_modules(parsed: Parsed, compilation: Compilation, marks: Marks) -> Iterator[str]:
    for module in modules_within(compilation.getRoot().topInstances):
        for rule in RULES:
            yield from (f"{parsed.place(at.location)}: {text}" for at, text in rule(module))
        for process in (run.process for run in module.live):
            for choice in dict.fromkeys(process.choices):
                keyword = getattr(choice.syntax, "caseKeyword", None) or choice.syntax.ifKeyword
                own = marks.get(parsed.where(keyword.location), ())
                if text := unfounded_claim(process, choice, own):
                    yield f"{parsed.place(keyword.location)}: {text}"


def hazards_of(sources: Sources, top: str, async_reset: str | None = None) -> list[str]:
    """One message for each, with its place. The sources hold no macros. `async_reset` is the
    input, if any, that must act without a clock."""
    parsed, options = Parsed(sources), CompilationOptions()
    options.topModules, options.flags = {top}, LENIENT
    options.defaultTimeScale = TimeScale.fromString("1ns/1ps")
    compilation = Compilation(Bag([options]))
    compilation.addSyntaxTree(parsed.tree)
    for error in (each for each in compilation.getAllDiagnostics() if each.isError()):
        place = f"{parsed.place(error.location)}: " if parsed.holds(error.location) else ""
        message = DiagnosticEngine(parsed.manager).formatMessage(error)
        return [f"{place}{message}; slang cannot read this, so tools may differ on it"]
    found, marks, unknown = directives_of(parsed)
    if unknown:
        logger.warning(
            f"varpoint: warning: the attributes {', '.join(unknown)} are unknown, and are taken to "
            "change no result"
        )
    names = [name for name, _ in parsed.modules]
    found += [
        f"{parsed.place(node.header.name.location)}: {name} is declared twice, and tools differ on "
        "which counts"
        for number, (name, node) in enumerate(parsed.modules)
        if name in names[:number]
    ]
    found += _of_modules(parsed, compilation, marks)
    for instance in compilation.getRoot().topInstances if async_reset else ():
        late = clocked_resets(instance.body, frozenset([str(async_reset)]), {})
        found += [f"{parsed.place(at.location)}: {text}" for at, text in late.findings]
    return list(dict.fromkeys(found))
