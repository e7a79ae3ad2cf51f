import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from opensta import edges_for_each_toggle, opensta
from support import SMALL_VP, map_design, saved

from varpoint.models.arith.entries import NO_MUTING
from varpoint.models.link.channels import GeneratedChannels
from varpoint.studies.link.traffic import channel_traffic
from varpoint.synth.analysis.gate_check import framed
from varpoint.synth.analysis.gate_sim import simulate
from varpoint.synth.analysis.glitches import GlitchCounter
from varpoint.synth.analysis.handover import netlist_constraints
from varpoint.synth.analysis.power import DROPS, measure_power, weigh
from varpoint.synth.analysis.timing import analyse
from varpoint.synth.liberty.cells import Arc, Cell, Energy, Library, Table
from varpoint.synth.liberty.library_files import load_library
from varpoint.synth.map.flattening import flatten
from varpoint.synth.map.netlist import Cells, Netlist, Placement
from varpoint.synth.map.recipes import Recipe
from varpoint.synth.map.structural import structural_verilog

GENERIC = load_library()


def test_power_follows_the_traffic(cli):
    _, y, *_ = traffic = channel_traffic(SMALL_VP, GeneratedChannels("los", 3, 2, 1), 1)
    busy, still, muted = (
        measure_power(SMALL_VP, GENERIC, 25.0, traffic._replace(y=vectors), thresholds)
        for vectors, thresholds in (
            (y, NO_MUTING),
            (0 * y + 9, NO_MUTING),
            (y, SMALL_VP.thresholds(1000, 1000)),
        )
    )
    assert still["power_mw"] < 0.5 * busy["power_mw"]
    assert max(still["breakdown"]["rm"], muted["breakdown"]["rm"]) < 1e-3 * busy["breakdown"]["rm"]
    assert muted["breakdown"]["dotp"] < still["breakdown"]["dotp"]
    assert still["glitch_share"] == 0 < 0.1 < busy["glitch_shares"]["rm"]
    told, ideal = (
        cli.json("power", saved(SMALL_VP, cli.folder), *flags)["designs"].popitem()[1]
        for flags in ((), ["--no-glitches"])
    )
    assert told["power_mw"] == pytest.approx(sum(busy["breakdown"].values()))
    assert told["energy_per_vector_pj"] == pytest.approx(25 * told["power_mw"])
    assert ideal["power_mw"] == pytest.approx((1 - told["glitch_share"]) * told["power_mw"])


def plane(at_origin, per_slew=0.0, per_load=0.0):
    ends = np.array([0.0, 1.0])
    return Table(ends, ends, at_origin + per_slew * ends[:, None] + per_load * ends)


def gate(name, pins, table, delay, slew=0.1, **more):
    arcs = [
        Arc(pin, "Y", edge, (0, 1), plane(delay), plane(slew)) for pin in pins for edge in (0, 1)
    ]
    return Cell(name, "logic", 1, 0, dict(pins), {"Y": table}, arcs, **more)


def circuit(inputs, *instances):
    """The last instance drives the output."""
    cells = [Cells(cell, np.array(nets)[:, None], np.zeros(1, int)) for cell, nets in instances]
    last = instances[-1][1][-1]
    ports = {"a": np.array(inputs)}, {"y": np.array([last])}
    return Netlist(cells, *ports, last + 1, [Placement("circuit", "other", 1)])


def test_power_of_two_gates_worked_out_by_hand():
    inverter = gate(
        "inverter",
        {"A": 0.1},
        0b01,
        1.0,
        slew=0.3,
        energies=[Energy("Y", "A", [plane(2, 10, 5), plane(4, 10, 5)])],
    )
    nand = gate(
        "nand",
        {"A": 0.2, "B": 0.4},
        0b0111,
        1.0,
        energies=[
            Energy("Y", "A", [plane(1, 10)]),
            Energy("Y", "B", [plane(7, 10)]),
            Energy("B", "B", [plane(0.5)]),
        ],
    )
    nand.leakage = 0.25
    netlist = circuit([2, 3], (inverter, [2, 4]), (nand, [4, 3, 5]))
    toggles = np.array([[0, 0, 0.6, 0.2, 0.6, 0.5]]).T
    found = weigh(netlist, Library("two", "two", 2.0, {}), toggles, 10.0)
    # The inverter, at a slew of 0.1 into 0.2 pF: rising 2 + 1 + 1, falling 4 + 1 + 1, so 5 pJ.
    # The NAND: 1 + 3 pJ through A, which makes three toggles in four, and 7 + 1 through B: 5 pJ.
    assert found["internal"].sum() == pytest.approx((0.6 * 5 + 0.5 * 5 + 0.2 * 0.5) / 10)
    # Half of C times 4 V^2 for each toggle of each pin.
    assert found["switching"].sum() == pytest.approx(2 * (0.6 * 0.1 + 0.6 * 0.2 + 0.2 * 0.4) / 10)
    assert found["leakage"].sum() == 0.25


@pytest.mark.parametrize(("delay", "glitches"), [(0.9, 2), (1.1, 0)])
def test_a_gate_swallows_a_pulse_that_is_shorter_than_its_delay(delay, glitches):
    late, differ = gate("buffer", {"A": 0}, 0b10, 1.0), gate("xor", {"A": 0, "B": 0}, 0b0110, delay)
    netlist = circuit([2], (late, [2, 3]), (differ, [2, 3, 4]))
    before, after = np.zeros((2, 5, 2), np.uint64)
    after[2:4] = ~after[2:4]
    activity = GlitchCounter(netlist, analyse(netlist)).activity([(before, after)])
    assert activity.mean(axis=1).tolist() == [0, 0, 0, 0, glitches]


def in_fs(cells, n, output, timing, loads):
    """The delay of instance `n`, by the output's new level, the input and its new level."""
    found = {}
    for arc in (arc for arc in cells.cell.arcs if arc.target == output):
        for cause in arc.causes:
            slew, load = (
                timing.slews[cause, cells.net(arc.source)[n]],
                loads[arc.edge, cells.net(output)[n]],
            )
            delay = arc.delay.at(slew, load).item()
            found.setdefault((1 - arc.edge, arc.source, 1 - cause), []).append(delay)
    return {key: round(1e6 * np.mean(delays)) for key, delays in found.items()}


def timed_verilog(netlist, timing, steps):
    """The netlist with delays, which Icarus's own continuous assignments filter. The registers and
    the inputs take the values that they have in `steps`, for the first batch of streams."""
    lines, launches = [], {net: (0, 0) for nets in netlist.inputs.values() for net in nets}
    for cells in netlist.of_kind("flop"):
        (clock, *_), (output,) = cells.cell.inputs, cells.cell.outputs
        for n, net in enumerate(cells.outputs[0]):
            delays = in_fs(cells, n, output, timing, netlist.edge_loads)
            launches[net] = delays[0, clock, 1], delays[1, clock, 1]
    declared = [f"reg n{net};" for net in launches] + ["wire n0 = 0, n1 = 1;"]
    for cells in netlist.of_kind("logic"):
        for n, nets in enumerate(cells.inputs.T):
            row = f"{{{', '.join(f'n{net}' for net in nets[::-1])}}}"
            for (output, table), net in zip(
                cells.cell.outputs.items(), cells.outputs[:, n], strict=True
            ):
                declared.append(f"wire n{net}; reg t{net}; reg [5:0] s{net}; integer d{net} = 1;")
                lines.append(f"assign #(d{net}) n{net} = t{net};")
                lines.append(
                    f"always @({row}) begin #0 if (t{net} !== 1'(64'd{table} >> {row})) begin"
                )
                lines.append(f"d{net} = 2000000;")
                delays = in_fs(cells, n, output, timing, netlist.edge_loads)
                for (level, pin, its_level), delay in delays.items():
                    k = cells.cell.pins.index(pin)
                    lines.append(
                        f"if (t{net} !== {level} && n{nets[k]} === {its_level} && "
                        f"s{net}[{k}] !== {its_level} && {delay} < d{net}) d{net} = {delay};"
                    )
                lines.append(f"#0 t{net} = 1'(64'd{table} >> {row}); end s{net} = {row}; end")
                launches.setdefault(net, None)
    lines += [f"always @(n{net}) counts[{net}] += is_counting;" for net in launches]
    lines.append(f"initial begin for (int n = 0; n < {netlist.nets}; n++) counts[n] = 0; #1;")
    for step in steps:
        for stream in range(16):
            for is_counting, words in enumerate(step):
                lines.append(f"is_counting = {is_counting};")
                levels = (words[:, 0] >> np.uint64(stream) & np.uint64(1)).tolist()
                lines += [f"n{n} <= #{d[levels[n]]} {levels[n]};" for n, d in launches.items() if d]
                lines.append("#200000000;")
    lines.append(f'for (int n = 0; n < {netlist.nets}; n++) $display("%0d", counts[n]); end')
    start = f"module timed; integer counts[0:{netlist.nets}], is_counting = 0;"
    return "\n".join([start, *declared, *lines, "endmodule\n"])


@pytest.mark.needs("iverilog")
def test_toggles_agree_with_icarus_on_the_same_delays(data, tmp_path):
    library = load_library([data / "liberty" / "sky130hd_tt.lib.gz"])
    design = SMALL_VP.resized(1, 1)
    netlist = flatten(map_design(design, library, Recipe("booth", "cells", False)))
    w, y, *_ = channel_traffic(design, GeneratedChannels("los", 1, 1, 1), 1)
    streams = [
        framed(design, design.schedule(w[n, None], y[n, None], NO_MUTING)) for n in range(DROPS)
    ]
    clocks, timing = range(15, 17), analyse(netlist)
    simulation = simulate(netlist, design, streams, clocks, clocks)
    glitches = 32 * GlitchCounter(netlist, timing).activity(simulation.steps)[:, 0]
    ours = glitches + 32 * simulation.activity[:, 0]
    ours[netlist.ports["clk_i"]] = 0
    (tmp_path / "timed.sv").write_text(timed_verilog(netlist, timing, simulation.steps))
    subprocess.run(["iverilog", "-g2012", "timed.sv"], cwd=tmp_path, check=True)
    theirs = np.array(subprocess.check_output(["vvp", "a.out"], cwd=tmp_path).split(), int)
    print(f"{ours.sum():.0f} toggles, {glitches.sum():.0f} of them glitches; Icarus {theirs.sum()}")
    assert glitches.sum() > 0.2 * ours.sum()
    assert np.abs(ours - theirs).sum() <= 0.001 * glitches.sum()


@pytest.mark.needs("sta")
def test_power_agrees_with_opensta_at_the_same_activity(data, tmp_path):
    path, toggles = data / "liberty" / "sky130hd_tt.lib.gz", 0.3
    library, design = load_library([path]), replace(SMALL_VP.resized(2, 1), name="block")
    mapped = map_design(design, library, Recipe("booth", "cells", False))
    (tmp_path / "block.v").write_text(structural_verilog(mapped, []))
    (tmp_path / "block.sdc").write_text(netlist_constraints(design, library, 25.0))
    commands = f"""read_sdc block.sdc
set_power_activity -global -activity {toggles} -duty 0.5
report_power -digits 5"""
    report, netlist = opensta(tmp_path, path, "block", commands), flatten(mapped)
    watts = re.search(r"^Total +(.*)", report, re.MULTILINE)[1].split()
    internal, switching, leakage = (1e3 * float(word) for word in watts[:3])
    activity = np.full((netlist.nets, 1), toggles)
    activity[netlist.ports["clk_i"]] = 2
    ours = {kind: float(mw.sum()) for kind, mw in weigh(netlist, library, activity, 25.0).items()}
    print(f"varpoint {ours}; OpenSTA {switching}, {internal}, {leakage}")
    theirs = internal / edges_for_each_toggle() + switching + leakage
    assert sum(ours.values()) == pytest.approx(theirs, rel=0.15)


def test_a_weak_y_draws_less_power(cli):
    words = ("power", saved(SMALL_VP, cli.folder).name, "--no-glitches", "--power-saving")
    nominal, weak = (cli.json(*words, "--level-db", db)["designs"]["b_vp.toml"] for db in (0, -12))
    assert weak["muted"] >= nominal["muted"]
    assert weak["power_mw"] < 0.97 * nominal["power_mw"]
