"""Finds cuts with the wires in view, and confirms them by layout."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeAlias

from varpoint.models.designs.matrix import MatrixDesign
from varpoint.synth.layout.closing import MARGIN, lay_out, mapped_for, part_of
from varpoint.synth.layout.measure import measure
from varpoint.synth.layout.platform import Platform
from varpoint.synth.layout.run import Run, Settings
from varpoint.synth.layout.wire_model import crossing_ns, with_wires
from varpoint.synth.liberty.cells import Library
from varpoint.synth.timing_closure.search import Core, Pipelined, late_stages
from varpoint.synth.timing_closure.step_costs import Span, TooSlow
from varpoint.toolchain.progress import say

# Finds the cuts for a library and a period, with none of some stages.
Cutter: TypeAlias = Callable[[Library, float, TooSlow], Pipelined[Core]]

MOST_TRIES = 3


class Confirmed(NamedTuple, Generic[Core]):
    """`part` is what was laid out: the core itself, unless it is large."""

    found: Pipelined[Core]
    part: Core
    run: Run


def _cut(
    cutter: Cutter[Core], platform: Platform, aim_ns: float, too_slow: TooSlow
) -> Pipelined[Core]:
    """If no cuts meet the aim by the estimate, those for the period that can be met: with sizing,
    the layout may yet do better."""
    reached = {}
    for clock_gating in dict.fromkeys((bool(platform.library.clock_gate), False)):
        found = cutter(library := with_wires(platform, clock_gating), aim_ns, too_slow)
        if found.synthesis["meets_clock"]:
            return found
        reached[library] = math.ceil(100 * found.synthesis["fastest_clock_ns"]) / 100
    return cutter(*min(reached.items(), key=lambda item: item[1]), too_slow)


def stages_that_cross_twice(design: MatrixDesign) -> list[Span]:
    """The steps between which they need a register. A shared exponent is gathered from all over the
    die and sent back. A threshold goes out to each antenna, whose verdict goes on to each user."""
    names = [step.name for step in design.pipeline.steps]
    if "convert.fit" not in names:
        return []
    after_fit = names[names.index("convert.fit") + 1]
    trips = [("convert.fit", after_fit)] * bool(design.plan.spans)
    trips += [(after_fit, "broadcast")] * design.plan.mutes
    stages = [{step.name for step in steps} for steps in design.pipeline.stages]
    return [trip for trip in trips if any(set(trip) <= stage for stage in stages)]


def confirm_cuts(
    design: Core, cutter: Cutter[Core], platform: Platform, settings: Settings
) -> Confirmed[Core]:
    """The stages that stay late in layout are cut again. It gives the first cuts that meet the
    clock, or else the nearest."""
    aim_ns, too_slow = mapped_for(design, platform, settings), dict[Span, float]()
    tried, trip_ns = list[Confirmed[Core]](), crossing_ns(design, platform, settings.utilization)
    for _ in range(MOST_TRIES):
        found = _cut(cutter, platform, aim_ns, too_slow)
        # The aim allows for one trip across the die, and a part would not show a second.
        is_tight = trip_ns > 0 and found.synthesis["fastest_clock_ns"] + trip_ns > aim_ns
        if is_tight and (trips := stages_that_cross_twice(found.design)):
            too_slow |= dict.fromkeys(trips, 0.0)
            found = _cut(cutter, platform, aim_ns, too_slow)
        part, own = part_of(found.design, found.synthesis["cells"], platform, settings)
        say(f"{part.name}: laying out {part.antennas} x {part.users} with {part.latency} registers")
        tried.append(Confirmed(found, part, run := lay_out(part, platform, own)))
        late = late_stages(part, measure(run)["stage_periods_ns"], own.clock_ns)
        if run.meets_clock or late.keys() <= too_slow.keys():
            break
        too_slow |= {span: round(ns + MARGIN * aim_ns, 3) for span, ns in late.items()}
    return max(tried, key=lambda each: each.run.rank)
