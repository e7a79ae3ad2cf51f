"""What every stage of a core offers, and the tables in which other packages look one up."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TypeVar

from varpoint.models.arith.shifter import Shifter
from varpoint.models.designs.pipeline import Register, Step
from varpoint.models.errors import InputError
from varpoint.models.formats.base import NumberFormat

# A shorter adder gains too little from a register in its middle.
FEWEST_SPLIT_BITS = 8

Entry = TypeVar("Entry")


class Stage(ABC):
    @property
    @abstractmethod
    def steps(self) -> list[Step]: ...

    @property
    def formats(self) -> dict[str, NumberFormat]:
        """Its rows of the datasheet's table."""
        return {}

    @property
    def rules(self) -> list[str]:
        """How it rounds and overflows, in sentences for the datasheet."""
        return []


class StageTable(dict[type[Stage], Entry]):
    """An entry for each type of stage. A subclass of a stage needs one of its own."""

    def __init__(self, name: str, entries: dict[type[Stage], Entry]) -> None:
        super().__init__(entries)
        self.name = name

    def of(self, stage: Stage) -> Entry:
        if type(stage) not in self:
            raise InputError(f"the stage {type(stage).__name__} has no entry in {self.name}")
        return self[type(stage)]


def compressor_steps(block: str, levels: int) -> list[Step]:
    work = "one level of full adders, with no carry running"
    return [Step(f"{block}.compress{level + 1}", work) for level in range(levels)]


def shifter_steps(block: str, shifter: Shifter, by: str) -> list[Step]:
    levels = range(1, len(shifter.stages))
    inner = (Step(f"{block}.level{level}", f"one level of the shift by {by}") for level in levels)
    return [*inner, Step(block, f"completes the shift by {by}")]


def adder_steps(block: str, width: int, last: Register) -> Iterator[Step]:
    if width >= FEWEST_SPLIT_BITS:
        yield Step(f"{block}.add_low", "adds the low half of the last two rows", halves_adder=True)
    yield Step(block, "adds the last two rows", last)
