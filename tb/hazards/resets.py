"""Follows an asynchronous reset through logic and ports, to any register that awaits a clock.

No bench and no proof would show that, as each of their resets lasts over an edge of the clock."""

from typing import NamedTuple

from pyslang.ast import SymbolKind

from varpoint.tb.hazards.modules import Finding, Module, Run, form_of
from varpoint.tb.hazards.process import Process
from varpoint.toolchain.verilog_syntax import Node


class Reach(NamedTuple):
    """`ports` are those that carry the reset, or something made of it."""

    findings: list[Finding]
    ports: set[str]


Known = dict[tuple[object, ...], Reach]


def _reads(process: Process) -> set[Node]:
    return {symbol for symbol, bits in process.reads.items() if bits}


def _through(run: Run, carriers: set[Node], known: Known) -> tuple[set[Node], list[Finding]]:
    """What the reset reaches next, from a run that reads it."""
    owner = run.process.owner
    if run.is_clocked:
        if carriers & _reads(Process(owner).follow(*run.events or ())):
            return set(), []
        text = "the reset is asynchronous, but this takes it only at a clock; add it to the events"
        return set(), [(owner, text)]
    if owner.kind != SymbolKind.Instance:
        return run.process.writes, []
    pins = {pin.port.name: Process(owner).follow(pin.expression) for pin in owner.portConnections}
    given = frozenset(name for name, pin in pins.items() if carriers & _reads(pin))
    inner = clocked_resets(owner.body, given, known)
    return {symbol for name in inner.ports for symbol in pins[name].writes}, inner.findings


def clocked_resets(body: Node, ports: frozenset[str], known: Known) -> Reach:
    """The reset enters by `ports`. `known` keeps what was found, for instances of the same form."""
    if (key := (form_of(body), ports)) not in known:
        inside = {port.name: getattr(port, "internalSymbol", None) for port in body.portList}
        carriers, count = {inside.get(name) for name in ports} - {None}, 0
        runs, findings = Module(body).live, list[Finding]()
        while count < (count := len(carriers)):
            findings = []
            for run in (run for run in runs if carriers & _reads(run.process)):
                reached, found = _through(run, carriers, known)
                carriers |= reached
                findings += found
        known[key] = Reach(findings, {name for name in inside if inside[name] in carriers})
    return known[key]
