"""The stage that brings the operands to the multipliers, and mutes the small ones."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from varpoint.models.designs.pipeline import Register, Step
from varpoint.models.designs.stages.stage import Stage
from varpoint.models.formats.integers import index_width

Muting: TypeAlias = Literal["hold", "zero"] | None


@dataclass(frozen=True)
class Feed(Stage):
    """With `bank_depth`, each dot-product unit reads its row from a memory of so many words."""

    muting: Muting
    bank_depth: int = 0

    @property
    def holds(self) -> bool:
        """A muted multiplier's registers hold."""
        return self.muting == "hold"

    @property
    def zeroes(self) -> bool:
        """A muted multiplier gets a weight of zero."""
        return self.muting == "zero"

    @property
    def address_width(self) -> int:
        return index_width(max(self.bank_depth, 2))


class RowFeed(Feed):
    """Each dot-product unit stores its row of W, and all of them get the same y."""

    @property
    def steps(self) -> list[Step]:
        # A muted multiplier holds still only behind a register of its own; a bank takes a clock.
        register: Register = "always" if self.holds or self.bank_depth else "usually"
        return [
            Step("broadcast", "brings y, W and the load enable to each DOTP"),
            Step("operands", "brings y to the multipliers", register),
        ]


class ColumnFeed(Feed):
    """Nothing is stored: each beat brings its own weights."""

    @property
    def steps(self) -> list[Step]:
        return [Step("operands", "brings y and W to the multipliers", "always")]
