"""Follows one run of a process, with its loops unrolled, to see which bits it reads and writes."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeAlias

from pyslang import ConstantValue
from pyslang.ast import (
    EvalContext,
    ExpressionKind,
    StatementKind,
    SymbolKind,
    ValuePath,
    VariableLifetime,
    VisitAction,
)

from varpoint.toolchain.verilog_syntax import Node

# For each variable or net, a mask of its bits.
Bits: TypeAlias = defaultdict[Node, int]

SIGNALS = (SymbolKind.Variable, SymbolKind.Net, SymbolKind.FormalArgument, SymbolKind.ModportPort)
NAMES = (ExpressionKind.NamedValue, ExpressionKind.HierarchicalValue)
SELECTS = (ExpressionKind.ElementSelect, ExpressionKind.RangeSelect, ExpressionKind.MemberAccess)
# A simulator runs these, and synthesis refuses or skips them.
UNBUILT = {
    StatementKind.Timed: "a delay or an event control inside a process",
    StatementKind.Wait: "a wait",
    StatementKind.ProceduralAssign: "a force, or an assign inside a process",
}
MOST_TURNS = 1 << 16


def no_bits() -> Bits:
    return defaultdict(int)


def every_bit(symbol: Node) -> int:
    return int((1 << max(symbol.type.selectableWidth, 1)) - 1)


class Process:
    """`owner` is a procedural block, a continuous assignment, a net or an instance."""

    def __init__(self, owner: Node) -> None:
        self.owner, self.context = owner, EvalContext(owner)
        self.context.pushEmptyFrame()
        # What it reads before it has set it, and so takes from outside or from its last run.
        self.reads = no_bits()
        # Of those, the signals that its own text names, and not only a function that it calls.
        self.named: set[Node] = set()
        self.blocking, self.nonblocking = no_bits(), no_bits()
        # The signals that it sets only after it has read them.
        self.set_late: dict[Node, None] = {}
        self.hierarchical: dict[Node, None] = {}
        self.choices: list[Node] = []
        self.delays: list[Node] = []
        self.unbuilt: list[tuple[str, Node]] = []
        self._set, self._calls = no_bits(), list[Node]()

    @property
    def writes(self) -> set[Node]:
        return {
            symbol for bits in (self.blocking, self.nonblocking) for symbol in bits if bits[symbol]
        }

    def follow(self, *nodes: Node) -> "Process":
        for node in nodes:
            if node is not None:
                node.visit(self._step)
        return self

    def _step(self, node: Node) -> VisitAction:
        if not (step := STEPS.get(getattr(node, "kind", None))):
            return VisitAction.Advance
        step(self, node)
        return VisitAction.Skip

    def constant(self, expression: Node) -> Node:
        """Its value; None if that is not known."""
        value = expression.eval(self.context)
        return None if value.value is None else value

    def _path(self, node: Node) -> tuple[Node, int, bool]:
        """The signal, if it is one; the bits that may be meant; and whether exactly those are."""
        root = node
        while root.kind in SELECTS:
            if root.kind == ExpressionKind.RangeSelect:
                self.follow(root.left, root.right)
            self.follow(getattr(root, "selector", None))
            root = root.value
        if root.kind not in NAMES:
            self.follow(root)
        if root.kind not in NAMES or root.symbol.kind not in SIGNALS:
            return None, 0, False
        if root.kind == ExpressionKind.HierarchicalValue:
            self.hierarchical[root.symbol] = None
        path = ValuePath(node, self.context)
        if path.lsp is None:
            return root.symbol, 0, True
        low, high = path.lspBounds
        if not low <= high < max(root.symbol.type.selectableWidth, 1):
            return root.symbol, every_bit(root.symbol), False
        return root.symbol, (2 << high) - (1 << low), path.isFullyStatic

    def _read(self, node: Node) -> None:
        symbol, bits, is_exact = self._path(node)
        # Where the index is not known, a signal that is partly set is taken to be set.
        if symbol is not None and (is_exact or not self._set[symbol]):
            self.reads[symbol] |= bits & ~self._set[symbol]
            self.named |= set() if self._calls else {symbol}

    def write(self, symbol: Node, bits: int, is_blocking: bool = True) -> None:
        (self.blocking if is_blocking else self.nonblocking)[symbol] |= bits
        if is_blocking:
            if self.reads.get(symbol, 0) & bits & ~self._set[symbol]:
                self.set_late[symbol] = None
            self._set[symbol] |= bits

    def _target(self, node: Node, is_blocking: bool = True) -> None:
        if node.kind in (*NAMES, *SELECTS):
            symbol, bits, _ = self._path(node)
            if symbol is not None:
                self.write(symbol, bits, is_blocking)
        elif node.kind == ExpressionKind.Assignment:
            self._target(node.left, is_blocking)
        elif node.kind == ExpressionKind.Streaming:
            for stream in node.streams:
                self._target(stream.operand, is_blocking)
        else:
            for part in getattr(node, "operands", None) or getattr(node, "elements", ()):
                self._target(part, is_blocking)

    def _assignment(self, node: Node) -> None:
        self.follow(node.right, node.left if node.isCompound else None)
        self.delays += [] if node.timingControl is None else [node.timingControl]
        self._target(node.left, not node.isNonBlocking)

    def _unary(self, node: Node) -> None:
        self.follow(node.operand)
        if node.op.name.endswith("crement"):
            self._target(node.operand)

    def _declaration(self, node: Node) -> None:
        """A static variable takes its initial value once, and not in each run."""
        if node.symbol.lifetime == VariableLifetime.Automatic:
            self.follow(node.symbol.initializer)
            self.write(node.symbol, every_bit(node.symbol))

    def _call(self, node: Node) -> None:
        outputs = [given for given in node.arguments if given.kind == ExpressionKind.Assignment]
        # What a system task prints reaches no signal, and $bits and the like read no value.
        if not (node.isSystemCall and (node.type.isVoid or self.constant(node) is not None)):
            self.follow(*(given for given in node.arguments if given not in outputs))
        called = node.subroutine
        if not (node.isSystemCall or called in self._calls or self.constant(node) is not None):
            for own in (*called.arguments, called.returnValVar):
                if own is not None:
                    self.write(own, every_bit(own))
            self._calls.append(called)
            self.follow(called.body)
            self._calls.pop()
        self.follow(*outputs)

    def _branches(self, branches: Iterable[Node]) -> None:
        """A bit is set afterwards if every branch sets it."""
        before, ends = self._set, []
        for branch in branches:
            self._set = before.copy()
            ends.append(self.follow(branch)._set)
        for end in ends:
            for symbol in self._set:
                self._set[symbol] &= end[symbol]

    def _either(self, node: Node, then: Node, otherwise: Node) -> None:
        conditions = [condition.expr for condition in node.conditions]
        self.follow(*conditions)
        known = self.constant(conditions[0]) if len(conditions) == 1 else None
        self._branches(
            [then, otherwise] if known is None else [then if known.isTrue() else otherwise]
        )

    def _choice(self, node: Node) -> None:
        self._either(node, node.left, node.right)

    def _conditional(self, node: Node) -> None:
        self.choices.append(node)
        self._either(node, node.ifTrue, node.ifFalse)

    def _case(self, node: Node) -> None:
        """With no default it is taken to be full, as a latch is not what is looked for."""
        self.choices.append(node)
        self.follow(node.expr, *(label for item in node.items for label in item.expressions))
        default = [] if node.defaultCase is None else [node.defaultCase]
        self._branches([*(item.stmt for item in node.items), *default])

    def _loop(self, node: Node) -> None:
        """One whose turns cannot be counted is followed once, with its counters unknown."""
        starts = {counter: counter.initializer for counter in node.loopVars}
        starts |= {
            each.left.symbol: each.right
            for each in node.initializers
            if each.kind == ExpressionKind.Assignment and each.left.kind in NAMES
        }
        self.follow(*node.initializers)
        for counter, start in starts.items():
            self.write(counter, every_bit(counter))
            if start is not None and (value := self.constant(start)) is not None:
                self.context.createLocal(counter, value)
        goes_on = None
        for _ in range(MOST_TURNS if node.stopExpr is not None else 0):
            if (goes_on := self.constant(node.stopExpr)) is None or not goes_on.isTrue():
                break
            self.follow(node.body)
            if any(self.constant(step) is None for step in node.steps) or not node.steps:
                break
        for counter in starts:
            self.context.deleteLocal(counter)
        if goes_on is None or goes_on.isTrue():
            self.follow(node.stopExpr, node.body, *node.steps)

    def _each(self, node: Node) -> None:
        sizes = [size for size in node.loopDims if size.loopVar is not None and size.range]
        turns = [range(size.range.lower, size.range.upper + 1) for size in sizes]
        turns = [
            t[::-1] if s.range.left > s.range.right else t
            for s, t in zip(sizes, turns, strict=True)
        ]
        for turn in itertools.islice(itertools.product(*turns), MOST_TURNS):
            for size, number in zip(sizes, turn, strict=True):
                self.context.createLocal(size.loopVar, ConstantValue(number))
            self.follow(node.body)
            for size in sizes:
                self.context.deleteLocal(size.loopVar)

    def _assertion(self, node: Node) -> None:
        actions = Process(self.owner).follow(node.ifTrue, node.ifFalse)
        self.unbuilt += [("an assignment in an assertion", s) for s in actions.writes]

    def _unbuilt(self, node: Node) -> None:
        inner = node.assignment if node.kind == StatementKind.ProceduralAssign else node.stmt
        self.follow(inner)
        self.unbuilt += [(UNBUILT[node.kind], None)]


# Kept apart from a process, which must be in no cycle of references: see `Node`.
STEPS: dict[object, Callable[[Process, Node], None]] = {
    **dict.fromkeys((*NAMES, *SELECTS), Process._read),
    **dict.fromkeys(UNBUILT, Process._unbuilt),
    ExpressionKind.Assignment: Process._assignment,
    ExpressionKind.UnaryOp: Process._unary,
    ExpressionKind.Call: Process._call,
    ExpressionKind.ConditionalOp: Process._choice,
    StatementKind.Conditional: Process._conditional,
    StatementKind.Case: Process._case,
    StatementKind.ForLoop: Process._loop,
    StatementKind.ForeachLoop: Process._each,
    StatementKind.VariableDeclaration: Process._declaration,
    StatementKind.ImmediateAssertion: Process._assertion,
    StatementKind.ConcurrentAssertion: lambda *_: None,
}
