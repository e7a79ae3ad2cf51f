"""A design of mapped modules, with its heavy nets buffered."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from varpoint.generator.module import Group
from varpoint.synth.liberty.cells import Library
from varpoint.synth.map.buffering import PortLoads, buffered
from varpoint.synth.map.module import MappedModule
from varpoint.synth.map.netlist import GROUPS, Placement
from varpoint.synth.map.reset_delay import with_reset_delay
from varpoint.synth.map.tying import Tied, tied


class Variant(NamedTuple):
    """A module's mapping, and how many inverters one of its nets may drive unbuffered."""

    mapped: MappedModule
    group: Group | None
    fanout: int


@dataclass(frozen=True)
class MappedDesign:
    modules: dict[str, MappedModule]
    groups: dict[str, Group | None]
    top: str
    library: Library

    @staticmethod
    def of(
        variants: Mapping[str, Variant], top: str, library: Library, async_reset: bool = False
    ) -> "MappedDesign":
        """Buffers the modules from the leaves up, and then ties their constants."""
        done: dict[str, tuple[PortLoads, Tied]] = {}

        def finish(name: str) -> tuple[PortLoads, Tied]:
            if name not in done:
                mapped, _, fanout = variants[name]
                kinds = mapped.children(library)
                loads, children = (tuple((k, finish(k)[n]) for k in kinds) for n in (0, 1))
                module, own_loads = buffered(mapped, library, fanout, loads)
                if async_reset and name == top:
                    module = with_reset_delay(module, library)
                done[name] = own_loads, tied(module, library, children, name == top)
            return done[name]

        finish(top)
        groups = {name: variant.group for name, variant in variants.items()}
        modules = {name: found.module for name, (_, found) in done.items() if found.module.outputs}
        return MappedDesign(modules, groups, top, library)

    def _walk(self, name: str, copies: int, inherited: Group) -> Iterator[Placement]:
        group, module = self.groups[name] or inherited, self.modules[name]
        yield Placement(name, group, copies)
        for kind in module.children(self.library):
            yield from self._walk(kind, copies * module.counts[kind], group)

    @cached_property
    def placements(self) -> list[Placement]:
        return list(self._walk(self.top, 1, "other"))

    def _areas(self, key: Callable[[Placement], str]) -> dict[str, float]:
        areas: dict[str, float] = defaultdict(float)
        for placed in self.placements:
            areas[key(placed)] += placed.copies * self.modules[placed.module].area(self.library)
        return areas

    @property
    def areas(self) -> dict[str, float]:
        """By group."""
        return dict.fromkeys(GROUPS, 0.0) | self._areas(lambda placed: placed.group)

    @property
    def module_areas(self) -> dict[str, float]:
        """Each module's own cells, in all its instances."""
        return dict.fromkeys(self.groups, 0.0) | self._areas(lambda placed: placed.module)

    @property
    def area(self) -> float:
        return sum(self.areas.values())

    @property
    def cell_count(self) -> int:
        return sum(
            placed.copies * count
            for placed in self.placements
            for kind, count in self.modules[placed.module].counts.items()
            if kind in self.library.cells
        )
