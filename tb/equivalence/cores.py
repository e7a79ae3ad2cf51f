"""Proves edited RTL equal to a design's, from the leaves up.

A module that is proved stays closed in those above it. Any other is spread out in its parent, where
the difference may yet be unable to show.
"""

from collections import Counter
from collections.abc import Iterator, Mapping

from varpoint.tb.equivalence.hierarchy import Hierarchy, source_name
from varpoint.tb.equivalence.modules import Comparison, Outcome
from varpoint.tb.formal.solver import Proof
from varpoint.tb.logic.circuit import Closed, Unsupported, circuit_of
from varpoint.toolchain.progress import say
from varpoint.toolchain.yosys_json import JsonModule

CLAIM = "equals_the_design"
# The most gates to compare at once: around a module that differs, and at all.
GATES_AROUND_A_DIFFERENCE, MOST_GATES = 40_000, 1_500_000


def _port_names(edited: JsonModule, gold: JsonModule, may_rename: bool) -> dict[str, str] | None:
    """The design's name for each port: the same one, or that of the port in the same place."""
    own, theirs = (
        {name: (port["direction"], len(port["bits"])) for name, port in module["ports"].items()}
        for module in (edited, gold)
    )
    if own == theirs:
        return {name: name for name in own}
    is_renamed = may_rename and list(own.values()) == list(theirs.values())
    return dict(zip(own, theirs, strict=True)) if is_renamed else None


class Equivalence:
    """`valid` has an entry for each module that users see: the signal for which each output waits.
    `depth` is the most clocks that a beat stays inside. The module `spared` has another proof to
    fall back on, so its states are not searched."""

    def __init__(
        self,
        gold: Hierarchy,
        edited: Hierarchy,
        valid: Mapping[str, Mapping[str, str]],
        depth: int,
        spared: str | None = None,
    ) -> None:
        self.spared = spared
        self.gold, self.edited, self.valid, self.depth = gold, edited, valid, depth
        self.closed: dict[str, Closed] = {}
        self.outcomes: dict[str, Outcome] = {}
        # The proved modules that had to be spread out in a parent all the same.
        self.opened: set[str] = set()
        for name in edited.modules:
            self._settle(name)

    def _twins(self, name: str) -> Iterator[Closed]:
        """The design's modules of the same name; for a new name, any with the same ports."""
        named = [kind for kind in self.gold.modules if source_name(kind) == source_name(name)]
        for kind in named or self.gold.modules:
            module, is_inner = self.edited.modules[name], source_name(name) not in self.valid
            if ports := _port_names(module, self.gold.modules[kind], is_inner):
                yield Closed(kind, ports)

    def _settle(self, name: str) -> None:
        if source_name(name) in self.valid:
            self.outcomes[name] = Outcome(False, "its ports are not the design's")
        for twin in self._twins(name):
            say(f"{source_name(name)}: comparing")
            self.outcomes[name] = outcome = self._compare(name, twin)
            if outcome.proved:
                self.closed[name] = twin
                return

    def _differing(self, name: str) -> list[str]:
        """The modules within this one that are not proved, and in no module that is."""
        children = (child for child in self.edited.children(name) if child not in self.closed)
        inner = (module for child in children for module in (*self._differing(child), child))
        return [module for module in dict.fromkeys(inner) if module in self.outcomes]

    def _closable(self, name: str, kind: str) -> dict[str, Closed]:
        """The proved modules, but for those of which the two sides hold different numbers."""
        closed = dict(self.closed)
        while True:
            kinds = {twin.kind for twin in closed.values()}
            theirs, own = self.gold.contents(kind, kinds), Counter[str]()
            for module, count in self.edited.contents(name, closed).items():
                own[closed[module].kind if module in closed else module] += count
            # The outermost first, as what it holds may make up for the others.
            uneven = [k for k in self.gold.modules if k in kinds and own[k] != theirs[k]]
            if not uneven:
                return closed
            closed = {module: twin for module, twin in closed.items() if twin.kind != uneven[-1]}

    def _compare(self, name: str, twin: Closed) -> Outcome:
        closed, differing = self._closable(name, twin.kind), self._differing(name)
        self.opened |= self.closed.keys() - closed.keys()
        contents = self.edited.contents(name, closed)
        is_lost = any(module in self.valid for module in differing)
        if is_lost or (differing and contents.total() > GATES_AROUND_A_DIFFERENCE):
            return Outcome(False, f"it holds {source_name(differing[0])}")
        if contents.total() > MOST_GATES:
            return Outcome(False, "too few of its modules match the design's")
        kinds = {other.kind: Closed(other.kind, {}) for other in closed.values()}
        try:
            gold = circuit_of(self.gold.modules, twin.kind, kinds)
            edited = circuit_of(self.edited.modules, name, closed, twin.ports)
        except Unsupported as cause:
            return Outcome(False, str(cause))
        valid = self.valid.get(source_name(name), {})
        outcome = Comparison(gold, edited, valid, self.depth).outcome(
            not differing and name != self.spared
        )
        inner = (self.outcomes[module].warm_up for module in contents if module in closed)
        return outcome._replace(warm_up=outcome.warm_up + max(inner, default=0))

    def proofs(self, label: str) -> Iterator[Proof]:
        """`label` follows the name of each module."""
        failed = [name for name in self.valid if name not in (*self.closed, self.spared)]
        failed += [inner for name in failed for inner in self._differing(name)]
        for name, (proved, method, counterexample, warm_up) in self.outcomes.items():
            if proved and warm_up:
                method = f"{method}, if the first reset lasts {warm_up + 1} clocks"
            within = self._differing(name)
            if not proved and any(self.outcomes[inner].counterexample for inner in within):
                counterexample, method = None, f"it holds {source_name(within[0])}"
            if proved or name in failed:
                yield Proof(source_name(name) + label, CLAIM, proved, counterexample, method)
