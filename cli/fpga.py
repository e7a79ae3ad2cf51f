"""synth and pipeline for an FPGA."""

from argparse import Namespace
from collections.abc import Iterator, Mapping
from typing import Any, cast

from varpoint.cli.answer import Answer, table
from varpoint.cli.inputs import check_design_output, write_pipelined
from varpoint.generator.design_file import load_design, load_matrix_design
from varpoint.models.arith.dsp_plan import Family
from varpoint.models.designs.cmac import Cmac
from varpoint.models.designs.design import Design
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.mvm import Mvm
from varpoint.models.designs.size import size_of
from varpoint.models.designs.variants import packed_for
from varpoint.models.errors import InputError
from varpoint.synth.fpga.cost_model import dsp_blocks
from varpoint.synth.fpga.cutting import cut_for, cuts_by_speed
from varpoint.synth.fpga.families import FPGAS, RESOURCE_TITLES, RESOURCES
from varpoint.synth.fpga.mapping import Usage, usage_of
from varpoint.synth.fpga.routing import Device, Implemented, implement, why_too_large
from varpoint.synth.map.netlist import GROUP_TITLES
from varpoint.toolchain.nextpnr import nextpnr_version
from varpoint.toolchain.parallel import in_parallel
from varpoint.toolchain.yosys import yosys_version

# Several times what the largest devices hold.
MOST_STORED_BITS, MOST_MULTIPLIERS = 1 << 32, 1 << 20
ROUTING_NOTE = "The clock is nextpnr's, between registers, out of context and at speed grade 6."


def _device(options: Namespace) -> Device | None:
    if not options.route:
        return None
    nextpnr_version()
    return Device(options.device or "85k", options.seed)


def counts_note(family: Family) -> str:
    command = FPGAS[family].command
    return f"These are the counts of Yosys {yosys_version()} ({command}), not a vendor tool's."


def _packing_hint(name: str, design: Design, usage: Usage, family: Family) -> Iterator[str]:
    cm = design.plan.multipliers.cm if isinstance(design, Mvm | Cmac) else None
    if cm and cm.packing != family and not cm.style.is_recoded:
        blocks = dsp_blocks(packed_for(cast(MatrixDesign, design), family).plan)
        if blocks < usage["breakdown"]["rm"]["dsps"]:
            yield f'{name}: with packing = "{family}", its RMs would take {blocks:,} DSP blocks.'


def _other_cells(name: str, usage: Usage, family: Family) -> Iterator[str]:
    """So that a reader sees what no column holds: inverters, carry chains, wide multiplexers."""
    cells, fpga = usage["cells"], FPGAS[family]
    others = (c for c in cells if not (any(fpga.resources({c: 1}).values()) or "BUF" in c))
    if listed := ", ".join(f"{cells[cell]:,} {cell}" for cell in others):
        yield f"{name} also has {listed}."


def _usage_table(usages: Mapping[str, Usage]) -> list[str]:
    rows = []
    for name, usage in usages.items():
        rows.append((name, *(usage[resource] for resource in RESOURCES)))
        for group, own in usage["breakdown"].items():
            title = dict[str, str](GROUP_TITLES.items()).get(group, group)
            rows.append((f"  {title}", *own.values()))
    return table(("design", *RESOURCE_TITLES.values()), rows)


def _routing_line(design: Design, found: Implemented, device: Device, clock_ns: float) -> str:
    usage, routed = found
    if (mhz := routed["fmax_mhz"]) is None:
        return why_too_large(design, usage, routed["shortages"], device)
    misses = f", and so MISSES the clock of {clock_ns:g} ns" if 1000 / mhz > clock_ns else ""
    return (
        f"{design.name} routes on an {device.title} at {mhz:.1f} MHz{misses}. Its slowest path "
        f"runs {routed['limiting_path']}."
    )


def _routing_data(found: Implemented, clock_ns: float) -> dict[str, Any]:
    period = 1000 / mhz if (mhz := found.routed["fmax_mhz"]) else None
    timing = {"critical_path_ns": period, "meets_clock": bool(period and period <= clock_ns)}
    return {**found.usage, **found.routed, "fits": bool(mhz), **timing}


def synth(options: Namespace) -> Answer:
    """A core that misses the clock is flagged; one that does not fit has failed."""
    family, device = options.fpga, _device(options)
    designs = {name: load_design(name) for name in options.designs}
    for name, design in designs.items():
        size = size_of(design)
        if size.stored_bits > MOST_STORED_BITS or size.multipliers > MOST_MULTIPLIERS:
            raise InputError(f"{name} has {size}, far more than any FPGA holds")
    data: dict[str, Any] = {"fpga": family, "counted_by": f"Yosys {yosys_version()}"}
    if device:
        for name in (name for name, design in designs.items() if not design.clocked):
            raise InputError(f"--route: {name} has no registers, so it has no clock to reach")
        runs = in_parallel(lambda design: implement(design, device), designs.values())
        found = dict(zip(designs, runs, strict=True))
        usages = {name: each.usage for name, each in found.items()}
        results = {name: _routing_data(each, options.clock_ns) for name, each in found.items()}
        data |= {"device": device.size, "seed": device.seed, "clock_ns": options.clock_ns}
        notes = [_routing_line(designs[n], found[n], device, options.clock_ns) for n in designs]
        notes += [ROUTING_NOTE] * any(result["fits"] for result in results.values())
    else:
        mapped = in_parallel(lambda design: usage_of(design, family), designs.values())
        usages, notes = dict(zip(designs, mapped, strict=True)), []
        results = {name: dict(usage) for name, usage in usages.items()}
    lines = [f"Resources on {FPGAS[family].title}", *_usage_table(usages), counts_note(family)]
    for name, design in designs.items():
        lines += _other_cells(name, usages[name], family)
        lines += _packing_hint(name, design, usages[name], family)
    fits = all(result.get("fits", True) for result in results.values())
    return Answer(data | {"designs": results}, lines + notes, fits)


def pipeline(options: Namespace) -> Answer:
    design, path, clock_ns = load_matrix_design(options.design), options.output, options.clock_ns
    family, device = options.fpga, _device(options)
    check_design_output(path, options.force)
    cut, title = cut_for(design, family, clock_ns), FPGAS[family].title
    data: dict[str, Any] = {"critical_path_ns": cut.period_ns, "limiting_path": cut.slowest_stage}
    data["meets_clock"] = cut.period_ns <= clock_ns
    estimate = f"By varpoint's estimate, its slowest stage ({cut.slowest_stage}) takes"
    check = "--route" if family == "ecp5" else "your vendor's tool"
    notes = [f"{estimate} {cut.period_ns:g} ns. Check that with {check}."]
    if device:
        faster = [c for c in cuts_by_speed(design, family) if c.period_ns <= cut.period_ns]
        for cut in faster:
            found = implement(cut.design, device)
            data = _routing_data(found, clock_ns)
            notes = [_routing_line(cut.design, found, device, clock_ns)]
            if data["meets_clock"] or not data["fits"]:
                break
    chosen, meets = cut.design, data["meets_clock"]
    if meets:
        write_pipelined(options, chosen, title)
        lines = [
            f"{design.name} is cut for {clock_ns:g} ns on {title}, with a latency of "
            f"{chosen.latency} clocks.",
            f"Registers follow: {', '.join(chosen.pipeline.cuts)}",
            *notes,
            f"Wrote {path}; give generate and synth --clock-ns {clock_ns:g} with it.",
        ]
    else:
        lines = [f"{design.name} cannot meet {clock_ns:g} ns on {title}, so nothing was written."]
        lines += notes
    data |= {"fpga": family, "clock_ns": clock_ns, "routed": bool(device)}
    data |= {"estimated_ns": cut.period_ns, "latency": chosen.latency}
    return Answer(
        data | {"cuts": chosen.pipeline.cuts, "written": path if meets else None}, lines, meets
    )
