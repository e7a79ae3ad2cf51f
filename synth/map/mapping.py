"""Maps a design to a library, each of its parts once for all its instances."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from varpoint.models.designs.design import Design
from varpoint.synth.liberty.cells import Library
from varpoint.synth.map.abc import Run, map_cloud
from varpoint.synth.map.clouds import Cloud
from varpoint.synth.map.elaboration import Elaborated, Shell, elaborate
from varpoint.synth.map.hierarchy import MappedDesign, Variant
from varpoint.synth.map.recipes import Recipe
from varpoint.toolchain.parallel import in_parallel


def _runs(cloud: Cloud, library: Library, recipe: Recipe) -> list[Run]:
    style, scripts = recipe.style, recipe.style.scripts
    # The two kinds of multiplier make two runs as it is, so each takes one script.
    if cloud.multiplies:
        scripts = scripts[:1] if recipe.multiplier == "array" else scripts[-1:]
    multiplier = recipe.multiplier if cloud.multiplies else "array"
    has_cells = bool(
        style.adder_cells and library.full_adder and (cloud.adds or cloud.has_full_adders)
    )
    network = style.prefix if cloud.adds else None
    return [Run(cloud, multiplier, has_cells, network, script, style.cells) for script in scripts]


class Mappings:
    """Each of a design's shells and clouds, mapped by each of some recipes."""

    def __init__(
        self, design: Design | Elaborated, library: Library, clock_gating: bool = True
    ) -> None:
        whole = (
            design if isinstance(design, Elaborated) else elaborate(design, library, clock_gating)
        )
        self.top, self.parts, self.latency, self._has_async_reset = whole
        self.library = library
        self._variants: dict[tuple[str, Recipe], Variant] = {}

    def prepare(self, offered: Sequence[Recipe], names: Iterable[str] | None = None) -> None:
        """Runs ABC on every core, for the large clouds first."""
        parts = (self.parts[name] for name in names or self.parts)
        clouds = sorted((p for p in parts if isinstance(p, Cloud)), key=lambda cloud: -cloud.inputs)
        runs = (run for c in clouds for recipe in offered for run in _runs(c, self.library, recipe))
        list(in_parallel(partial(map_cloud, self.library), dict.fromkeys(runs)))

    def variant(self, name: str, recipe: Recipe) -> Variant:
        if (name, recipe) not in self._variants:
            part = self.parts[name]
            if isinstance(part, Cloud):
                mapped = (map_cloud(self.library, run) for run in _runs(part, self.library, recipe))
                part = Shell(min(mapped, key=lambda module: module.area(self.library)), None)
            self._variants[name, recipe] = Variant(*part, recipe.style.fanout)
        return self._variants[name, recipe]

    def area(self, name: str, recipe: Recipe) -> float:
        """Of one instance, with neither buffers nor children."""
        return self.variant(name, recipe).mapped.area(self.library)

    def uniform(self, recipe: Recipe) -> dict[str, Recipe]:
        return dict.fromkeys(self.parts, recipe)

    def assemble(self, by_part: Mapping[str, Recipe]) -> MappedDesign:
        variants = {name: self.variant(name, recipe) for name, recipe in by_part.items()}
        return MappedDesign.of(variants, self.top, self.library, self._has_async_reset)
