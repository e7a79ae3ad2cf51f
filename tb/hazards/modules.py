"""The processes of each module, and which of them can change an output."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

from pyslang.ast import (
    ArgumentDirection,
    DefinitionKind,
    EdgeKind,
    ProceduralBlockKind,
    StatementKind,
    SymbolKind,
    TimingControlKind,
)

from varpoint.tb.hazards.process import Process, every_bit
from varpoint.toolchain.verilog_syntax import Node

SCOPES = (SymbolKind.GenerateBlock, SymbolKind.GenerateBlockArray, SymbolKind.InstanceArray)
EDGES = (EdgeKind.PosEdge, EdgeKind.NegEdge, EdgeKind.BothEdges)
INSTANCES = (SymbolKind.Instance, SymbolKind.PrimitiveInstance)
SIMULATED_BLOCKS = (ProceduralBlockKind.Initial, ProceduralBlockKind.Final)

# A symbol, which gives the place, and what is wrong there.
Finding: TypeAlias = tuple[Node, str]


class Run(NamedTuple):
    """A process with what starts it. `events` is None for @* and for a continuous assignment."""

    process: Process
    block: ProceduralBlockKind | None = None
    events: Sequence[Node] | None = None

    @property
    def is_clocked(self) -> bool:
        return any(getattr(event, "edge", None) in EDGES for event in self.events or ())


def _members(scope: Node) -> Iterator[Node]:
    for member in scope:
        if member.kind not in SCOPES:
            yield member
        elif not getattr(member, "isUninstantiated", False):
            yield from _members(member.elements if member.kind == SCOPES[-1] else member)


def _run_of_block(block: Node) -> Run:
    body, events, process = block.body, None, Process(block)
    while body.kind == StatementKind.Block:
        body = body.body
    if body.kind == StatementKind.Timed and body.timing.kind != TimingControlKind.Delay:
        timing, body = body.timing, body.stmt
        if timing.kind != TimingControlKind.ImplicitEvent:
            events = list(timing.events) if timing.kind == TimingControlKind.EventList else [timing]
    run = Run(process, block.procedureKind, events)
    process.follow(*(events or () if run.is_clocked else ()), body)
    return run


def _run_of(member: Node) -> Run | None:
    if member.kind == SymbolKind.ProceduralBlock:
        return _run_of_block(member)
    process = Process(member)
    if member.kind == SymbolKind.ContinuousAssign:
        process.follow(member.assignment)
    elif member.kind == SymbolKind.Net and member.initializer is not None:
        process.follow(member.initializer).write(member, every_bit(member))
    elif member.kind in INSTANCES:
        # Inputs first, as an output may feed one of them.
        pins = [getattr(pin, "expression", pin) for pin in member.portConnections]
        process.follow(*sorted(filter(None, pins), key=lambda pin: hasattr(pin, "isCompound")))
    else:
        return None
    process.delays += filter(None, [getattr(member, "delay", None)])
    return Run(process)


class Module:
    """One form of a module. A run is live if it can change an output."""

    def __init__(self, body: Node) -> None:
        self.body, members = body, list(_members(body))
        self.runs = list(filter(None, map(_run_of, members)))
        ports = [m for m in members if m.kind == SymbolKind.Port and m.internalSymbol is not None]
        self.inputs, self.outputs = (
            {port.internalSymbol for port in ports if port.direction != other}
            for other in (ArgumentDirection.Out, ArgumentDirection.In)
        )

    def owns(self, symbol: Node) -> bool:
        return symbol.parentScope.containingInstance is self.body

    @cached_property
    def live(self) -> list[Run]:
        writers: dict[Node, list[int]] = {}
        for number, run in enumerate(self.runs):
            for symbol in run.process.writes:
                writers.setdefault(symbol, []).append(number)
        waiting = [*self.outputs, *(symbol for symbol in writers if not self.owns(symbol))]
        # What passes through an interface is not followed.
        found = {n for n, run in enumerate(self.runs) if _has_interface(run.process.owner)}
        waiting += [symbol for number in found for symbol in self.runs[number].process.reads]
        while waiting:
            for number in set(writers.pop(waiting.pop(), ())) - found:
                found.add(number)
                waiting += [s for s, bits in self.runs[number].process.reads.items() if bits]
        runs = (self.runs[number] for number in sorted(found))
        return [run for run in runs if run.block not in SIMULATED_BLOCKS]

    @cached_property
    def readers(self) -> dict[Node, list[tuple[Process | None, int]]]:
        """Who needs which bits of each signal. None stands for the world beyond the ports."""
        found: dict[Node, list[tuple[Process | None, int]]] = {
            symbol: [(None, every_bit(symbol))] for symbol in self.outputs
        }
        for process in (run.process for run in self.live):
            for symbol, bits in process.reads.items():
                found.setdefault(symbol, []).extend([(process, bits)] * bool(bits))
        return found


def _has_interface(owner: Node) -> bool:
    if owner.kind != SymbolKind.Instance:
        return False
    ports = (port.kind for port in owner.body.portList)
    return bool(owner.isInterface or SymbolKind.InterfacePort in ports)


def form_of(body: Node) -> tuple[str, ...]:
    """Instances of the same form have the same logic."""
    values = (getattr(p, "value", None) or getattr(p, "targetType", "") for p in body.parameters)
    return body.name, *map(str, values)


def modules_within(tops: Sequence[Node]) -> Iterator[Module]:
    """Each form once, however many instances it has."""
    waiting, seen = list(tops), set()
    while waiting:
        body = waiting.pop().body
        if form_of(body) not in seen and body.definition.definitionKind == DefinitionKind.Module:
            seen.add(form_of(body))
            yield (module := Module(body))
            owners = (run.process.owner for run in module.live)
            waiting += [owner for owner in owners if owner.kind == SymbolKind.Instance]
