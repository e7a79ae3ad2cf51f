"""Cuts a core down to a size at which a solver or a quick regression can take it."""

from dataclasses import replace
from typing import Any, TypeVar

from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.plan import FixedPlan
from varpoint.models.designs.row_protocol import RowProtocol
from varpoint.models.designs.stages.intake import SharedPort

MOST_UNITS, MOST_BANK_WORDS, MOST_TURNS = 2, 6, 4

Core = TypeVar("Core", bound=MatrixDesign)


def at_most(design: Core, blocks: int, users: int) -> Core:
    """A folded core stays folded."""
    plan, turns = design.plan, min(design.protocol.turns, users)
    users = min(plan.units, users // turns) * turns
    if design.protocol.turns > 1:
        design = design.changed(users=users, fold=turns)
    blocks, size = min(plan.blocks, blocks), plan.encoder.block
    # Fewer blocks than a span has make one span of their own.
    whole_spans = blocks - blocks % (plan.encoder.span // size)
    return design.resized((whole_spans or blocks) * size, users)


def with_small_bank(design: Core, blocks: int) -> Core:
    """In a larger bank, a count that is a power of two becomes two, and any other three."""
    plan, counts = (
        design.plan,
        {"matrices": design.protocol.matrices, "fold": design.protocol.turns},
    )
    if plan.feed.bank_depth > MOST_BANK_WORDS or counts["fold"] > MOST_TURNS:
        counts = {key: min(n, 2 + (n.bit_count() > 1)) for key, n in counts.items()}
    users = counts["fold"] * min(plan.units, MOST_UNITS)
    keys: dict[str, Any] = {key: n for key, n in counts.items() if n > 1}
    return at_most(design.changed(users=users, **keys), blocks, users)


def with_lanes_alone(plan: FixedPlan) -> FixedPlan:
    """The same lanes, behind the paper's port and with no output stage."""
    own = plan.protocol
    size = (own.antennas, own.users, own.suffixes, own.y_format, own.w_format)
    intake = SharedPort(RowProtocol(*size, has_enable=own.has_enable))
    return replace(plan, intake=intake, feed=replace(plan.feed, bank_depth=0), outputs=())
