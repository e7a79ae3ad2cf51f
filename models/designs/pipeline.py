"""A core's steps, the registers between them, and so the clock at which each signal is due."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

from varpoint.models.errors import InputError

# Whether a register follows a step. "usually" marks the cuts of a design that lists none, and
# "never" a step that ends where the next one does.
Register: TypeAlias = Literal["always", "usually", "optional", "never"]
Cuts: TypeAlias = tuple[str, ...]


class Step(NamedTuple):
    """The steps of a block are called BLOCK.SOMETHING, and its last one BLOCK. One that
    `halves_adder` adds the low bits, and the next step the others."""

    name: str
    work: str
    register: Register = "optional"
    halves_adder: bool = False

    @property
    def block(self) -> str:
        return self.name.partition(".")[0]

    @property
    def sort(self) -> str:
        """The name without the number of its level."""
        return self.name.rstrip("0123456789")


@dataclass(frozen=True)
class Pipeline:
    """A register follows each step that `cuts` names. A beat is at the inputs in stage 0, and
    stage n starts at the n-th register."""

    steps: tuple[Step, ...] = ()
    cuts: Cuts = ()

    @property
    def usual_cuts(self) -> Cuts:
        return tuple(step.name for step in self.steps if step.register == "usually")

    def checked(self, cuts: Cuts) -> "Pipeline":
        """With exactly the cuts that a user lists, put in order."""
        offered = [step.name for step in self.cuttable]
        for cut in cuts:
            if cut not in offered:
                raise InputError(
                    f"cuts: this design has no step '{cut}'. Its steps are {', '.join(offered)}. "
                    "After a change of size or formats, delete the key and run varpoint pipeline"
                )
            if cuts.count(cut) > 1:
                raise InputError(f"cuts: '{cut}' is listed twice, but a step takes one register")
        pipeline = self.cut_at(cuts)
        if missing := [cut for cut in pipeline.cuts if cut not in cuts]:
            raise InputError(f"cuts: '{missing[0]}' is missing; this design needs that register")
        return pipeline

    @property
    def cuttable(self) -> list[Step]:
        return [step for step in self.steps if step.register != "never"]

    def cut_at(self, names: Iterable[str]) -> "Pipeline":
        """With the registers that must be there, and those after such of `names` as exist."""
        wanted = set(names)
        cuts = (s.name for s in self.cuttable if s.register == "always" or s.name in wanted)
        return replace(self, cuts=tuple(cuts))

    def cut_like(self, other: "Pipeline") -> "Pipeline":
        """With a related design's cuts. One whose step is gone moves to the last of its sort."""
        last_of_sort = {step.sort: step.name for step in self.cuttable}
        names = {step.name for step in self.steps}
        cut = (step for step in other.steps if step.name in other.cuts)
        return self.cut_at(s.name if s.name in names else last_of_sort.get(s.sort, "") for s in cut)

    @property
    def latency(self) -> int:
        return len(self.cuts)

    @property
    def stages(self) -> list[list[Step]]:
        """The steps that work in each stage."""
        stages: list[list[Step]] = [[]]
        for step in self.steps:
            stages[-1].append(step)
            if step.name in self.cuts:
                stages.append([])
        return stages

    def _stages_of(self, name: str) -> list[int]:
        stages = enumerate(self.stages)
        return [n for n, steps in stages for step in steps if name in (step.name, step.block)]

    def start(self, name: str) -> int:
        """The stage in which a step or a block takes its inputs."""
        return self._stages_of(name)[0]

    def end(self, name: str) -> int:
        """The stage in which a step or a block gives its result, before any register after it."""
        return self._stages_of(name)[-1]

    def due(self, name: str) -> int:
        """The stage in which the next step takes that result."""
        last = [step for step in self.steps if name in (step.name, step.block)][-1]
        return self.end(name) + (last.name in self.cuts)

    def at(self, *names: str) -> Cuts:
        """The cuts after these very steps."""
        return tuple(cut for cut in self.cuts if cut in names)

    def inside(self, block: str) -> Cuts:
        """The cuts between a block's steps."""
        return tuple(cut for cut in self.cuts if cut.startswith(f"{block}."))

    def through(self, *blocks: str) -> Cuts:
        """The cuts between the steps of these blocks, and after them."""
        return tuple(cut for cut in self.cuts if cut.partition(".")[0] in blocks)

    @property
    def in_cm(self) -> Cuts:
        """The cuts between a CM's operands and its product."""
        return self.cuts[self.due("operands") : self.end("product")]
