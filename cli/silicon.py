"""synth and power."""

import math
from argparse import Namespace
from collections.abc import Collection, Mapping
from pathlib import Path

from varpoint.cli.answer import Answer, table
from varpoint.cli.inputs import (
    channel_source,
    check_design_output,
    check_power_saving,
    sample_source,
    thresholds_of,
    write_pipelined,
)
from varpoint.generator.design_file import load_design, load_matrix_design
from varpoint.models.designs.design import Design
from varpoint.models.errors import InputError
from varpoint.studies.figures import amount
from varpoint.studies.link.traffic import POWER_SNR_DB, channel_traffic, sample_traffic
from varpoint.synth.analysis.area import Mapped, Synthesis, describe_recipes, synthesize, why_missed
from varpoint.synth.analysis.handover import netlist_caveats, netlist_file_names, netlist_files
from varpoint.synth.analysis.power import DROPS, Power, measure_power
from varpoint.synth.liberty.cells import Library
from varpoint.synth.liberty.library_files import load_library
from varpoint.synth.map.limits import check_mappable
from varpoint.synth.map.netlist import GROUP_TITLES, GROUPS
from varpoint.synth.timing_closure.search import pipeline_for
from varpoint.toolchain.output import (
    check_folder,
    write_folder,
)
from varpoint.toolchain.parallel import in_parallel


def _settings(options: Namespace, library: Library) -> dict[str, object]:
    return {"library": library.name, "area_unit": library.area_unit, "clock_ns": options.clock_ns}


def _caveats(options: Namespace) -> list[str]:
    generic = "The generic library's ns and mW belong to no process; give --liberty for real ones."
    return [] if options.liberty else [generic]


def _answer(
    options: Namespace,
    library: Library,
    results: Mapping[str, Mapped],
    lines: list[str],
    **extra: object,
) -> Answer:
    """A design that misses the clock is flagged; the figures are still a measurement."""
    for name, result in results.items():
        lines.append(f"{name}: {describe_recipes(result)}")
        if not result["meets_clock"]:
            cause = why_missed(result, options.clock_ns)
            lines.append(f"{name} MISSES the clock of {options.clock_ns:g} ns: {cause}")
    return Answer(
        _settings(options, library) | extra | {"designs": results}, lines + _caveats(options)
    )


def _check_netlist_folder(
    options: Namespace, designs: Collection[Design], library: Library
) -> None:
    names = [design.name for design in set(designs)]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"--netlist: two designs are named '{twice}', so their files would be too")
    files = [name for design in designs for name in netlist_file_names(design, library)]
    check_folder(options.netlist, files, options.force)


def _write_netlist(options: Namespace, design: Design, library: Library, result: Synthesis) -> Path:
    files = netlist_files(design, library, result, options.clock_ns)
    write_folder(options.netlist, files, f"synth {design.name}", options.force)
    return Path(options.netlist, next(iter(files)))


def synth(options: Namespace) -> Answer:
    designs = {name: load_design(name) for name in options.designs}
    for design in designs.values():
        check_mappable(design)
    library = load_library(options.liberty, options.dont_use)
    if options.netlist:
        _check_netlist_folder(options, designs.values(), library)
    found = in_parallel(
        lambda design: synthesize(design, library, options.clock_ns), designs.values()
    )
    results = dict(zip(designs, found, strict=True))
    first = next(iter(results.values()))["area"]
    rows = [
        (
            name,
            amount(r["area"]),
            f"{r['area'] / first:.3f}" if first else None,
            *(amount(r["breakdown"][g]) for g in GROUPS),
            f"{r['critical_path_ns']:.2f}",
        )
        for name, r in results.items()
    ]
    lines = [
        f"Area in {library.area_unit} on {library.name}, for a clock of {options.clock_ns:g} ns"
    ]
    lines += table(("design", "area", "ratio", *GROUP_TITLES.values(), "path (ns)"), rows)
    if len({result["latency"] for result in results.values()}) > 1:
        latencies = ", ".join(f"{name} {result['latency']}" for name, result in results.items())
        lines.append(f"The designs' pipeline cuts differ; their latencies are: {latencies}.")
    lines.append(
        "Heavy nets are buffered. The clock tree and the wires are left out. Each netlist "
        "matched the model."
    )
    netlists = {
        name: _write_netlist(options, design, library, results[name])
        for name, design in (designs.items() if options.netlist else ())
    }
    for name, path in netlists.items():
        lines.append(f"Wrote {path} and {path.with_suffix('.sdc')}")
        lines += netlist_caveats(library, results[name])
    return _answer(options, library, results, lines, netlists=netlists)


def pipeline(options: Namespace) -> Answer:
    design, path, clock_ns = load_matrix_design(options.design), options.output, options.clock_ns
    check_design_output(path, options.force)
    check_mappable(design)
    library = load_library(options.liberty, options.dont_use)
    found = pipeline_for(design, library, clock_ns)
    result, cuts = found.synthesis, found.design.pipeline.cuts
    # Rounded up, so that it can be asked for.
    reached = f"{math.ceil(1000 * result['fastest_clock_ns']) / 1000:g} ns"
    if result["meets_clock"]:
        write_pipelined(options, found.design, library.name)
        lines = [
            f"{design.name} meets {clock_ns:g} ns on {library.name}, with a latency of "
            f"{result['latency']} clocks and an area of {result['area']:.6g} {library.area_unit}.",
            f"Registers follow: {', '.join(cuts)}",
            f"Its fastest clock is {reached}, set by the path {result['limiting_path']}.",
            f"Wrote {path}; give generate, synth and power --clock-ns {clock_ns:g} with it.",
        ]
    else:
        lines = [
            f"{design.name} cannot meet {clock_ns:g} ns on {library.name}, so nothing was written.",
            f"The fastest clock reached is {reached}, set by the path {result['limiting_path']}."
            if result["fastest_clock_ns"] > clock_ns
            else f"The cause: {why_missed(result, clock_ns)}.",
        ]
    data = {**result, "cuts": cuts, "written": path if result["meets_clock"] else None}
    return Answer(
        _settings(options, library) | data, lines + _caveats(options), result["meets_clock"]
    )


def power(options: Namespace) -> Answer:
    designs = {name: load_matrix_design(name) for name in options.designs}
    check_power_saving(options, designs.values())
    for design in designs.values():
        check_mappable(design)
    samples = sample_source(options)
    source = channel_source(options, options.channels or "los")
    traffic = {
        name: sample_traffic(d, samples.open(d.users))
        if samples
        else channel_traffic(d, source.open(d.antennas, d.users, options.seed), options.seed)
        for name, d in designs.items()
    }
    library = load_library(options.liberty, options.dont_use)

    def measure(name: str) -> Power:
        design = designs[name]
        thresholds, glitches = thresholds_of(options, design), not options.no_glitches
        return measure_power(design, library, options.clock_ns, traffic[name], thresholds, glitches)

    results = dict(zip(designs, in_parallel(measure, designs), strict=True))
    first = next(iter(results.values()))["power_mw"]
    rows = [
        (
            name,
            amount(r["power_mw"]),
            f"{r['standard_error_mw']:.2g}",
            f"{r['power_mw'] / first:.3f}",
            *(amount(r["breakdown"][group]) for group in GROUPS),
            amount(r["energy_per_vector_pj"]),
            f"{r['muted']:.0%}",
        )
        for name, r in results.items()
    ]
    label = samples.path if samples else f"{source.name} at {POWER_SNR_DB:g} dB"
    saving = "on" if options.power_saving else "off"
    lines = [
        f"Power in mW on {library.name} at {options.clock_ns:g} ns; {label}, power saving {saving}"
    ]
    lines += table(
        ("design", "power", "std. error", "ratio", *GROUP_TITLES.values(), "pJ/vector", "muted"),
        rows,
    )
    shares = [
        (name, *(f"{share:.0%}" for share in (r["glitch_share"], *r["glitch_shares"].values())))
        for name, r in results.items()
        if r["glitch_shares"]
    ]
    if shares:
        lines += table(("glitches' share", "in all", *GROUP_TITLES.values()), shares)
    left_out = "Wires" if shares else "Glitches, wires"
    lines.append(
        f"Every gate is simulated, on {DROPS} drops. {left_out} and the clock tree are left out."
    )
    return _answer(
        options, library, results, lines, traffic=label, power_saving=options.power_saving
    )
