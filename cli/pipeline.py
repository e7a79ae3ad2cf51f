"""pipeline, for a cell library."""

import math
from argparse import Namespace
from functools import partial
from typing import NamedTuple

from varpoint.cli.answer import Answer
from varpoint.cli.inputs import (
    check_design_output,
    platform_of,
    power_traffic,
    traffic_label,
    write_pipelined,
)
from varpoint.cli.silicon import library_caveats, settings_of
from varpoint.generator.design_file import load_matrix_design
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.studies.figures import amount
from varpoint.synth.analysis.area import NO_WIRES, synthesize, why_missed
from varpoint.synth.layout.measure import faults_of, measure
from varpoint.synth.layout.platform import Platform
from varpoint.synth.layout.run import Settings
from varpoint.synth.liberty.cells import Library
from varpoint.synth.liberty.library_files import load_library
from varpoint.synth.map.limits import check_mappable
from varpoint.synth.timing_closure.least_power import saving_note, weighed, with_least_power
from varpoint.synth.timing_closure.search import Pipelined, pipeline_for
from varpoint.synth.timing_closure.step_costs import TooSlow
from varpoint.synth.timing_closure.with_layout import confirm_cuts


class _Outcome(NamedTuple):
    """`lines` start with the verdict. `commands` are those that can take the file further."""

    design: MatrixDesign
    is_met: bool
    lines: list[str]
    data: dict[str, object]
    commands: str


def _cuts(
    options: Namespace,
    design: MatrixDesign,
    library: Library,
    clock_ns: float,
    too_slow: TooSlow | None = None,
) -> Pipelined[MatrixDesign]:
    found = pipeline_for(design, library, clock_ns, too_slow)
    if not (found.synthesis["meets_clock"] and options.minimize == "power"):
        return found
    best = with_least_power(found.design, library, clock_ns, partial(power_traffic, options))
    return Pipelined(best.design, synthesize(best.design, library, clock_ns))


def _on_power(
    options: Namespace, smallest: MatrixDesign, chosen: MatrixDesign, library: Library
) -> tuple[float | None, str | None]:
    """The power, if it was to be made least, and a note."""
    traffic, clock_ns = partial(power_traffic, options), options.clock_ns
    if options.minimize != "power":
        return None, saving_note(smallest, library, clock_ns, traffic)
    old, new = (weighed(each, library, clock_ns, traffic) for each in (smallest, chosen))
    return new.power_mw, (
        f"It draws {amount(new.power_mw)} mW on {traffic_label(options)}: "
        f"{new.power_mw / old.power_mw:.2f} of the power of the smallest core, with "
        f"{new.area / old.area:.2f} of its area."
    )


def _before_layout(options: Namespace, design: MatrixDesign, library: Library) -> _Outcome:
    clock_ns, found = options.clock_ns, _cuts(options, design, library, options.clock_ns)
    result, power_mw, note = found.synthesis, None, None
    # Rounded up, so that it can be asked for.
    reached = f"{math.ceil(1000 * result['fastest_clock_ns']) / 1000:g} ns"
    if result["meets_clock"]:
        smallest = pipeline_for(design, library, clock_ns).design
        power_mw, note = _on_power(options, smallest, found.design, library)
        lines = [
            f"{design.name} meets {clock_ns:g} ns on {library.name}, with a latency of "
            f"{result['latency']} clocks and an area of {amount(result['area'])} "
            f"{library.area_unit}; {NO_WIRES}. With --lef, layout confirms the clock.",
            f"Its fastest clock is {reached}, set by the path {result['limiting_path']}.",
            *filter(None, [note]),
        ]
    else:
        lines = [
            f"The fastest clock reached is {reached}, set by the path {result['limiting_path']}."
            if result["fastest_clock_ns"] > clock_ns
            else f"The cause: {why_missed(result, clock_ns)}."
        ]
    data = {**result, "power_mw": power_mw, "note": note, "layout": None}
    return _Outcome(found.design, result["meets_clock"], lines, data, "generate, synth and power")


def _after_layout(options: Namespace, design: MatrixDesign, platform: Platform) -> _Outcome:
    settings = Settings(options.clock_ns, options.utilization)
    found, part, run = confirm_cuts(design, partial(_cuts, options, design), platform, settings)
    layout, library = measure(run), platform.library
    what, is_whole = "the whole core", part == found.design
    if not is_whole:
        what = (
            f"a part, one of its {design.users} dot-product units, at {run.job.clock_ns:g} ns to "
            "allow for the whole core's longer wires"
        )
    if faults := faults_of(layout):
        lines = [f"In the best layout, of {what}, {'; '.join(faults)}."]
    else:
        lines = [
            f"{design.name} {'meets' if is_whole else 'is expected to meet'} {options.clock_ns:g} "
            f"ns on {library.name} after global routing, with a latency of "
            f"{found.design.latency} clocks.",
            f"That was confirmed on {what}. Its cells take {amount(layout['area'])} "
            f"{library.area_unit}, {'with' if layout['clock_gating'] else 'without'} clock gates.",
            f"Slack: setup {layout['setup_slack_ns']:+.3f} ns, hold "
            f"{layout['hold_slack_ns']:+.3f} ns.",
        ]
        if not is_whole:
            lines.append("The whole core may yet miss the clock; only layout can show that.")
    size = {"antennas": part.antennas, "users": part.users, "is_whole": is_whole}
    data = {**found.synthesis, "meets_clock": not faults, "power_mw": None, "note": None}
    data["layout"] = {**size, **layout}
    return _Outcome(found.design, not faults, lines, data, "generate and layout")


def pipeline(options: Namespace) -> Answer:
    design, path, clock_ns = load_matrix_design(options.design), options.output, options.clock_ns
    check_design_output(path, options.force)
    check_mappable(design)
    platform = platform_of(options) if options.lef else None
    library = platform.library if platform else load_library(options.liberty, options.dont_use)
    if options.minimize == "power" or options.channels or options.samples:
        # Bad data must be refused before the work, and not passed over after it.
        library.check_for_power()
        power_traffic(options, design)
    chosen, is_met, lines, data, commands = (
        _after_layout(options, design, platform)
        if platform
        else _before_layout(options, design, library)
    )
    if is_met:
        write_pipelined(options, chosen, library.name + ", with wires" * bool(platform))
        lines.insert(1, f"Registers follow: {', '.join(chosen.pipeline.cuts)}")
        lines.append(f"Wrote {path}; give {commands} --clock-ns {clock_ns:g} with it.")
    else:
        verdict = f"cannot meet {clock_ns:g} ns on {library.name}, so nothing was written."
        lines.insert(0, f"{design.name} {verdict}")
    data |= {"cuts": chosen.pipeline.cuts, "written": path if is_met else None}
    data["minimize"] = options.minimize
    return Answer(settings_of(options, library) | data, lines + library_caveats(options), is_met)
