"""Cores off their nominal level: three that are made for that, and three that are not."""

from collections.abc import Mapping
from typing import TypedDict

from varpoint.generator.design_file import load_matrix_design
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.studies.link.blocks import Link
from varpoint.studies.link.conditions import Condition, levels_within
from varpoint.studies.link.counting import Contender
from varpoint.studies.link.sweep import ConditionLoss, losses_under, worst_of
from varpoint.studies.link.traffic import channel_traffic
from varpoint.synth.analysis.area import synthesize
from varpoint.synth.liberty.cells import Library
from varpoint.synth.timing_closure.least_power import weighed
from varpoint.synth.timing_closure.search import pipeline_for
from varpoint.toolchain.cache import cached_json, source_digest
from varpoint.toolchain.parallel import in_parallel

# Fixed point is the last of these, and the others are measured against it.
WIDE = ("a-vp-wide", "a-bfp-wide", "a-fxp-wide")
SMALLEST = ("b-vp-min", "b-fxp-min", "a-fxp-min")
RANGE_DB, WIDE_CLOCK_NS = 12.0, 5.0


class OffLevelCore(TypedDict):
    """The losses are by scenario."""

    summary: str
    clock_ns: float
    meets_clock: bool
    area: float
    power_mw: float
    losses: dict[str, list[ConditionLoss]]
    worst: dict[str, ConditionLoss]


def off_level(
    links: Mapping[str, Link], target: float, library: Library, clock_ns: float, quick: bool
) -> dict[str, OffLevelCore]:
    """The wide cores are pipelined for their own clock, unless the report is quick."""
    link, names = links["los"], WIDE + SMALLEST[-1 if quick else 0 :]
    size = (link.channels.antennas, link.channels.users)
    designs = {name: load_matrix_design(name).resized(*size) for name in names}
    levels = (-RANGE_DB, 0.0, RANGE_DB) if quick else levels_within(RANGE_DB)

    def losses_on(link: Link) -> dict[str, list[ConditionLoss]]:
        key = (
            link.fingerprint(),
            target,
            levels,
            designs,
            source_digest("defaults", "models", "studies"),
        )
        contenders = {name: Contender(design) for name, design in designs.items()}
        return cached_json(
            "link", key, lambda: losses_under([Condition(link, target, levels)], contenders)
        )

    losses = {scenario: losses_on(each) for scenario, each in links.items()}

    def measure(name: str) -> OffLevelCore:
        design: MatrixDesign = designs[name]
        clock = WIDE_CLOCK_NS if name in WIDE and not quick else clock_ns
        if name in WIDE and not quick:
            design = pipeline_for(design, library, clock).design
        found = weighed(
            design, library, clock, lambda d: channel_traffic(d, link.channels, link.seed)
        )
        return {
            "summary": design.summary,
            "clock_ns": clock,
            "meets_clock": synthesize(design, library, clock)["meets_clock"],
            "area": found.area,
            "power_mw": found.power_mw,
            "losses": {scenario: each[name] for scenario, each in losses.items()},
            "worst": {scenario: worst_of(each[name]) for scenario, each in losses.items()},
        }

    return dict(zip(names, in_parallel(measure, names), strict=True))
