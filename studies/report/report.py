"""Runs every experiment of the paper, for the report."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NotRequired, TypedDict

from varpoint import defaults
from varpoint.datafiles.channel_files import ChannelSource
from varpoint.generator.design_file import load_matrix_design
from varpoint.models.arith.entries import NO_MUTING
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.studies.link.ber import CROSSING_OFFSETS, BerResult, ber, usual_size
from varpoint.studies.link.blocks import Link
from varpoint.studies.link.counting import Contender
from varpoint.studies.link.float_sweep import FloatsResult, float_array, float_keys, float_sweep
from varpoint.studies.link.quantization import DensitiesResult, NmseResult, densities, nmse
from varpoint.studies.link.traffic import channel_traffic
from varpoint.studies.report.clock_sweep import (
    QUICK_CLOCKS_NS,
    RIVALS,
    SWEPT_CLOCKS_NS,
    ClockSweep,
    clock_sweep,
)
from varpoint.studies.report.off_level import OffLevelCore, off_level
from varpoint.synth.analysis.area import Synthesis, synthesize
from varpoint.synth.analysis.plain_yosys import plain_yosys_area
from varpoint.synth.analysis.power import Power, measure_power
from varpoint.synth.liberty.cells import Library
from varpoint.synth.timing_closure.search import pipeline_for
from varpoint.toolchain.cache import cached_json, source_digest
from varpoint.toolchain.parallel import in_parallel
from varpoint.toolchain.progress import say

EQUALIZERS = ("a-fxp", "b-fxp", "b-vp", "b-fxp-opt", "b-vp-opt")
ARRAYS = ("cmac-vp", "cmac-flp")
SMALLEST_FLOAT = "smallest float"
QUICK_SIZE, QUICK_DROPS, QUICK_VECTORS = (4, 2), 256, 64


class LinkResults(TypedDict):
    """Densities and floats are for LoS alone."""

    nmse: NmseResult
    ber: BerResult
    ber_power_saving: BerResult
    densities: NotRequired[DensitiesResult]
    floats: NotRequired[FloatsResult]


class PowerCase(Power):
    design: str
    scenario: str
    power_saving: bool


class TightClock(TypedDict):
    clock_ns: float
    area: dict[str, Synthesis]


class ReportResult(TypedDict):
    library: str
    area_unit: str
    clock_ns: float
    seed: int
    quick: bool
    channels: dict[str, str]
    built_in_channels: list[str]
    designs: dict[str, str]
    link: dict[str, LinkResults]
    area: dict[str, Synthesis]
    plain_yosys_area: dict[str, float | None]
    power: list[PowerCase]
    tight_clock: TightClock
    clock_sweep: ClockSweep
    off_level: dict[str, OffLevelCore]


@dataclass
class Report:
    """`sources` holds the channels for "los" and for "nlos". A quick report only tries the flow."""

    sources: Mapping[str, ChannelSource]
    library: Library
    clock_ns: float
    seed: int
    quick: bool

    def __post_init__(self) -> None:
        self.library.check_for_power()
        self.designs: dict[str, MatrixDesign] = {
            name: load_matrix_design(name) for name in EQUALIZERS + ARRAYS
        }
        if self.quick:
            self.designs = {
                name: design.resized(*QUICK_SIZE) for name, design in self.designs.items()
            }
        size = self.designs["b-vp"].antennas, self.designs["b-vp"].users
        self.channels = {
            name: source.open(*size, self.seed) for name, source in self.sources.items()
        }

    @property
    def target(self) -> float:
        return 1e-2 if self.quick else defaults.TARGET_BER

    def _link(self, scenario: str) -> Link:
        channels = self.channels[scenario]
        size = (
            (min(QUICK_DROPS, channels.available or QUICK_DROPS), QUICK_VECTORS)
            if self.quick
            else usual_size(channels, None, None)
        )
        return Link(channels, *size, self.seed)

    def _link_results(self, scenario: str) -> LinkResults:
        say(f"Link results on {scenario}")
        link = self._link(scenario)
        single = Link(
            link.channels, QUICK_DROPS if self.quick else defaults.NMSE_SAMPLES, 1, self.seed
        )
        designs = {name: self.designs[name] for name in EQUALIZERS}
        saving = {name: Contender(d, d.thresholds()) for name, d in designs.items() if d.plan.mutes}
        target = self.target
        results: LinkResults = {
            "nmse": nmse(single, defaults.NMSE_BITS),
            "ber": ber(link, {name: Contender(design) for name, design in designs.items()}, target),
            "ber_power_saving": ber(link, saving, target, offsets=CROSSING_OFFSETS),
        }
        if scenario == "los":
            results |= {
                "densities": densities(single),
                "floats": float_sweep(link, designs["b-vp"], target),
            }
        return results

    def _power(self, case: tuple[str, str, bool]) -> PowerCase:
        name, scenario, saving = case
        design = self.designs[name]
        traffic = channel_traffic(design, self.channels[scenario], self.seed)
        result = measure_power(
            design,
            self.library,
            self.clock_ns,
            traffic,
            design.thresholds() if saving else NO_MUTING,
        )
        return {"design": name, "scenario": scenario, "power_saving": saving, **result}

    def _cached_link_results(self, scenario: str) -> LinkResults:
        key = (
            self._link(scenario).fingerprint(),
            self.designs,
            self.quick,
            source_digest("defaults", "models", "studies"),
        )
        return cached_json("link", key, lambda: self._link_results(scenario))

    def run(self) -> ReportResult:
        link = {scenario: self._cached_link_results(scenario) for scenario in self.sources}
        if best := link["los"]["floats"]["smallest"]:
            self.designs[SMALLEST_FLOAT] = float_array(self.designs["cmac-flp"], *float_keys(best))
        found = in_parallel(
            lambda design: synthesize(design, self.library, self.clock_ns), self.designs.values()
        )
        area = dict(zip(self.designs, found, strict=True))
        plain = in_parallel(partial(plain_yosys_area, library=self.library), self.designs.values())
        plain_areas = dict(zip(self.designs, plain, strict=True))
        # The arrays are compared on LoS traffic alone.
        cases = [
            *itertools.product(EQUALIZERS, self.sources, (False, True)),
            *itertools.product(list(self.designs)[len(EQUALIZERS) :], ["los"], (False, True)),
        ]
        power = list(
            in_parallel(
                self._power, [case for case in cases if self.designs[case[0]].cspade or not case[2]]
            )
        )
        # The float array has the longer path, so its price depends on the clock.
        tight_ns = math.ceil(10 * area["cmac-vp"]["critical_path_ns"]) / 10
        tight_ns = self.clock_ns if self.quick else tight_ns
        tight = in_parallel(
            lambda name: pipeline_for(self.designs[name], self.library, tight_ns).synthesis, ARRAYS
        )
        pairs = list(RIVALS.items())[: 1 if self.quick else None]
        swept = {name: self.designs[name] for pair in pairs for name in reversed(pair)}
        links = {scenario: self._link(scenario) for scenario in self.sources}
        return {
            "library": self.library.name,
            "area_unit": self.library.area_unit,
            "clock_ns": self.clock_ns,
            "seed": self.seed,
            "quick": self.quick,
            "channels": {scenario: channels.label for scenario, channels in self.channels.items()},
            "built_in_channels": [
                s for s, channels in self.channels.items() if channels.available is None
            ],
            "designs": {name: design.summary for name, design in self.designs.items()},
            "link": link,
            "area": area,
            "plain_yosys_area": plain_areas,
            "power": power,
            "tight_clock": {"clock_ns": tight_ns, "area": dict(zip(ARRAYS, tight, strict=True))},
            "clock_sweep": clock_sweep(
                swept, self.library, QUICK_CLOCKS_NS if self.quick else SWEPT_CLOCKS_NS
            ),
            "off_level": off_level(links, self.target, self.library, self.clock_ns, self.quick),
        }
