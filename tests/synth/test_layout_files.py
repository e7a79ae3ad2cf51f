"""What layout reads and refuses. None of this runs OpenROAD."""

import gzip
import re
import resource
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from made_up_platform import FIGURES, write_platform
from support import SMALL_FOLDED, SMALL_VP, edit, map_design, saved

from varpoint.generator import load_design
from varpoint.models.errors import CheckError, InputError
from varpoint.synth.analysis.gate_check import check_netlist
from varpoint.synth.analysis.timing import analyse, analyse_with_wires
from varpoint.synth.layout.flat_verilog import flat_lines, with_every_clock_behind
from varpoint.synth.layout.platform import load_platform
from varpoint.synth.layout.reading import LaidOut
from varpoint.synth.layout.spef import read_spef
from varpoint.synth.layout.wire_model import with_wires
from varpoint.synth.liberty.library_files import load_library
from varpoint.synth.map.flattening import flatten
from varpoint.synth.map.netlist import Cells, Netlist
from varpoint.synth.map.recipes import Recipe
from varpoint.synth.timing_closure.with_layout import stages_that_cross_twice

UNITS = "*C_UNIT 1 FF\n*R_UNIT 1 OHM\n"
FORK = """*NAME_MAP
*1 fork
*2 near
*3 far
*D_NET *1 35
*CONN
*I driver:Y O *D buffer
*I *2:A I *D inv
*I *3:A I *D inv
*CAP
1 *1:1 10
2 *3:A 20
3 *9:4 *3:A 5
*RES
1 driver:Y *1:1 100
2 *2:A *1:1 200
3 *1:1 *3:A 1000
*END
"""
DESIGN = SMALL_VP.resized(2, 1)


def test_elmores_delay_on_a_fork_with_a_neighbour():
    (wire,) = read_spef((UNITS + FORK).splitlines(), lambda pin: 0.002 * pin.endswith("A"))
    trunk = 0.1 * 0.039
    assert wire.capacitance == pytest.approx(0.035)
    assert wire.delays == pytest.approx(
        {"driver:Y": 0, "near:A": trunk + 0.2 * 0.002, "far:A": trunk + 0.027}
    )
    with pytest.raises(CheckError, match="the wire of fork misses"):
        list(read_spef((UNITS + FORK.replace("3 *1:1 *3:A 1000", "")).splitlines(), len))


def test_a_load_behind_one_resistor_is_its_own_pi_model():
    lines = "*D_NET n 30", "*CONN", "*I a:Y O", "*I b:A I", "*CAP", "1 a:Y 10", "2 b:A 20"
    spef = *UNITS.splitlines(), *lines, "*RES", "1 a:Y b:A 500", "*END"
    (wire,) = read_spef(spef, lambda pin: 0.004 * (pin == "b:A"))
    assert (wire.far_pf, wire.far_ns) == pytest.approx((0.024, 0.5 * 0.024))


@pytest.mark.parametrize(("far_ns", "felt_pf"), [(0, 0.1), (1e6, 0.02)])
def test_a_driver_feels_a_far_load_only_if_it_keeps_up(files, far_ns, felt_pf):
    buffer = platform_in(files).library.buffer
    cells = [Cells(buffer, np.c_[[2, 3]], np.zeros(1, int))]
    ports, on_output = ({"a": np.array([2])}, {"y": np.array([3])}), np.arange(4) == 3
    netlist = Netlist(cells, *ports, 4, [], 0.1 * on_output, np.outer([0.08, far_ns], on_output))
    assert analyse_with_wires(netlist, 10, 0)[1].setup == pytest.approx(6 - buffer.delay(felt_pf))


@pytest.fixture
def files(tmp_path):
    write_platform(tmp_path)
    return tmp_path


def platform_in(folder, *lef):
    library = load_library([folder / "cells.lib"])
    return load_platform(library, lef or [folder / "lef"], folder / "wires.toml")


def flat(library, clock_gating):
    mapped = map_design(DESIGN, library, Recipe("array", "cells", clock_gating))
    leaf = library.clock_gate if clock_gating else library.buffer
    netlist = with_every_clock_behind(leaf, flatten(mapped, keeps_ties=True), library)
    return mapped, "".join(flat_lines(netlist, DESIGN))


def lumped_spef(verilog, ff):
    """Each net has this capacitance, and no resistance."""
    nets = {}
    for name, links in re.findall(r"(?m)^  \w+ (\w+) \((.*)\);", verilog):
        for pin, net in re.findall(r"\.(\w+)\((.*?)\)", links):
            nets.setdefault(net, []).append((f"{name}:{pin}", "O" if pin in "YZ" else "I"))
    yield from UNITS.splitlines()
    for net, pins in nets.items():
        yield from (f"*D_NET {net} {ff}", "*CONN", f"*P {net} I")
        yield from (f"*I {pin} {way}" for pin, way in pins)
        yield from ("*RES", *(f"1 {net} {pin} 0" for pin, _ in pins), "*END")


@pytest.mark.parametrize("clock_gating", [True, False])
def test_the_flat_netlist_is_the_model_and_wires_slow_it(files, clock_gating):
    library = platform_in(files).library
    mapped, text = flat(library, clock_gating)
    laid_out = LaidOut(text, DESIGN, library)
    bare, wired = (laid_out.netlist(lumped_spef(text, ff)) for ff in (0, 5))
    assert check_netlist(wired, DESIGN)
    assert {own.group for own in laid_out.instances.values()} == set(bare.groups)
    slacks = [analyse_with_wires(netlist, 25, 0.3)[1].setup for netlist in (bare, wired)]
    # Without a tree, the one leaf's slow edge delays each flip-flop a little.
    assert 25 - slacks[0] > analyse(flatten(mapped)).critical_path_ns
    assert slacks[1] < slacks[0] - 0.3


def test_no_edge_is_timed_through_a_gate_that_a_constant_holds(files):
    library = platform_in(files).library
    slow, gate = library.cells["full_adder"], library.cells["and2"]

    def slack(level):
        """Net 2 passes an adder, and is gated by a level. The result is gated by net 2 again."""
        nets = ((slow, [2, 2, 2, 3, 4]), (gate, [3, level, 5]), (library.cells["or2"], [5, 2, 6]))
        cells = [Cells(cell, np.c_[own], np.zeros(1, int)) for cell, own in nets]
        netlist = Netlist(cells, {"a": np.array([2])}, {"y": np.array([6])}, 7, [], np.zeros(7))
        return analyse_with_wires(netlist, 10, 0)[1].setup

    assert slack(0) == pytest.approx(6 - library.cells["or2"].delay(0))
    assert slack(1) < slack(0) - slow.delay(0)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (r"(?m)^  full_adder .*\n", "", "has no driver"),
        (r"(?m)^(  full_adder )(.*\n)", r"\1\2\1twin\2", "has several drivers"),
        (r"  full_adder ", "  latch ", "uses latch"),
        (r"  \w+ clock_", "  inv clock_", "is no buffer or clock gate"),
        (r"  and2 ", "  or2 ", "differs from the model"),
    ],
)
def test_a_damaged_netlist_is_found(files, old, new, cause):
    library = platform_in(files).library
    text, count = re.subn(old, new, flat(library, clock_gating=False)[1])
    assert count
    with pytest.raises(CheckError, match=cause):
        check_netlist(LaidOut(text, DESIGN, library).netlist(lumped_spef(text, 1)), DESIGN)


def test_a_net_that_the_spef_leaves_out_is_not_taken_to_have_no_wire(files):
    library = platform_in(files).library
    text = flat(library, clock_gating=True)[1]
    lines = list(lumped_spef(text, 1))
    with pytest.raises(CheckError, match="no wire to an input"):
        LaidOut(text, DESIGN, library).netlist(lines[:2] + lines[lines.index("*END") + 1 :])


def test_the_model_of_the_wires_loads_each_pin_and_hurries_the_clock_gates(files):
    platform = platform_in(files)
    plain, wired = platform.library, with_wires(platform, True)

    def added(name):
        return wired.cells[name].checks[0].table.values - plain.cells[name].checks[0].table.values

    assert wired.inverter.inputs["A"] > plain.inverter.inputs["A"]
    assert 0 < added("flop").item() < added("gate").item() - 0.1
    assert wired.clock_gate
    assert not with_wires(platform, False).clock_gate


@pytest.mark.parametrize(
    ("preset", "cuts", "trips"),
    [
        ("b-fxp", ["convert.fit"], [("convert", "broadcast")]),
        ("b-fxp", ["convert"], []),
        ("a-vp-wide", ["convert.round"], [("convert.fit", "convert.select")]),
        ("a-vp-wide", ["convert.fit"], []),
        ("a-fxp-wide", [], []),
        ("cmac-vp", [], []),
    ],
)
def test_a_stage_that_crosses_the_die_twice_is_found(preset, cuts, trips):
    assert stages_that_cross_twice(load_design(preset).with_cuts(cuts)) == trips


def test_lef_files_come_in_any_order_and_may_be_gzipped(files):
    cells, packed = files / "lef" / "cells.lef", files / "packed.lef.gz"
    packed.write_bytes(gzip.compress(cells.read_bytes().replace(b"\n", b" # MACRO x\r\n")))
    lef = platform_in(files, packed, files / "lef" / "tech.lef").lef
    assert [path.name for path in lef.files] == ["tech.lef", "packed.lef.gz"]
    assert lef.macros == platform_in(files).lef.macros
    assert lef.macros["nand2"] == (2.4, 2.8, "row", {"A", "B", "Y"})
    assert [layer.is_horizontal for layer in lef.layers.values()] == [True, False] * 2


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("lef/cells.lef", "END nand2", "", "cells.lef: is cut short: MACRO nand2"),
        ("lef/cells.lef", " PIN B\n", " PIN B1\n", "their nand2 has no pin B"),
        ("lef/cells.lef", " SITE row ;\n", "", "give inv no SITE"),
        ("lef/tech.lef", " PITCH 0.4 ;", "", "tech.lef: LAYER M1 has no PITCH"),
        ("cells.lib", "cell (nor2)", "cell (nor2b)", "lack 1 of the cells .* nor2b; .*--dont-use"),
        ("cells.lib", 'function : "1"', 'function : "0"', "lacks a tie cell"),
        ("wires.toml", "M4", "M5", "wires.toml: the LEF files have no routing layer M5"),
        ("wires.toml", "M3 =", "# M3 =", "leaves out M3"),
        ("wires.toml", "0.17", "1.7e-4", r"M2 = .* must be \[ohm, fF\]"),
        ("wires.toml", "[wires]", "[wire]", "has no key 'wire'; did you mean 'wires'"),
        ("wires.toml", FIGURES, "[wires]\nM2 = [1, 0.2]", "a horizontal and a vertical layer"),
        ("wires.toml", "[wires]", "dont_use = 1\n[wires]", "dont_use must be a list"),
    ],
)
def test_a_bad_platform_is_refused(files, file, old, new, cause):
    edit(files / file, old, new)
    with pytest.raises(InputError, match=cause):
        platform_in(files)


def test_a_missing_or_doubled_file_is_named(files):
    tech, cells = files / "lef" / "tech.lef", files / "lef" / "cells.lef"
    (twin := files / "twin.tlef").write_text(tech.read_text())
    for paths, cause in (
        ([tech], "give the cells' LEF file too"),
        ([cells], "give the technology's LEF file too"),
        ([tech, twin, cells], "both hold the routing layers"),
        ([files / "cells.lib"], "is no LEF file"),
        ([files / "absent.lef"], "absent.lef: No such file"),
    ):
        with pytest.raises(InputError, match=cause):
            platform_in(files, *paths)
    with pytest.raises(InputError, match="not for made_up; give them with --platform"):
        load_platform(load_library([files / "cells.lib"]), [files / "lef"], None)


def test_two_platforms_are_built_in_and_do_not_mix(data):
    sky130, ihp = (
        load_library([data / "liberty" / f"{name}.lib.gz"])
        for name in ("sky130hd_tt", "sg13g2_typ")
    )
    platform = load_platform(sky130, [data / "lef" / "sky130hd"], None)
    assert (platform.site, platform.pin_layer(True), platform.pin_layer(False)) == (
        "unithd",
        "met3",
        "met2",
    )
    assert "sky130_fd_sc_hd__dlygate4sd3_1" in platform.unwanted_cells
    large = [name.removeprefix("sky130_fd_sc_hd__") for name in platform.large_adders]
    assert large == ["fa_2", "fa_4", "fah_1", "ha_2", "ha_4"]
    assert not [name for name in platform.library.cells if "probe" in name]
    assert load_platform(ihp, [data / "lef" / "sg13g2"], None).layer(0) == "Metal2"
    with pytest.raises(InputError, match="do not match the library sg13g2"):
        load_platform(ihp, [data / "lef" / "sky130hd"], None)


def test_refusals_come_before_any_work(cli):
    flags = write_platform(cli.folder)
    for command in (["layout"], ["pipeline", "-o", "cut.toml"]):
        for env in ({"VARPOINT_OPENROAD": "absent"}, {"VARPOINT_OPENROAD": "", "PATH": ""}):
            assert "get it from https://" in cli.refusal(*command, "b-vp", *flags, env=env)
    env = {"VARPOINT_OPENROAD": "false"}
    assert "extraction rules" in cli.refusal(
        "layout", "b-vp", *flags, "--route", "detailed", env=env
    )
    (cli.folder / "tiny.v").write_text("mine")
    huge = DESIGN.changed(name="tiny", antennas=256, users=64)
    small = partial(resource.setrlimit, resource.RLIMIT_AS, (16 << 30, 16 << 30))
    told = cli.refusal("layout", saved(huge, cli.folder), *flags, env=env, preexec_fn=small)
    assert "GB of memory" in told
    path = saved(huge.resized(1, 1), cli.folder)
    assert "--force" in cli.refusal("layout", path, *flags, "-o", ".", env=env)
    assert "needs --liberty" in cli.refusal("pipeline", path, "--lef", "lef", "-o", "cut.toml")
    tools = cli.json("doctor", env={"VARPOINT_OPENROAD": "absent"})["tools"]
    assert [tool["found"] for tool in tools if tool["tool"] == "OpenROAD"] == [False]


def test_a_bank_that_fills_only_some_addresses_leaves_no_input_floating():
    library = load_library()
    netlist = flatten(map_design(SMALL_FOLDED, library, Recipe("array", "cells", True)))
    assert check_netlist(netlist, SMALL_FOLDED)
    with pytest.raises(CheckError, match="floating"):
        check_netlist(replace(netlist, cells=netlist.cells[1:]), SMALL_FOLDED)


def test_a_table_of_one_value_gives_a_number(files):
    table = platform_in(files).library.flop.checks[0].table
    assert float(table.at(0.0, 0.1)) == pytest.approx(0.07)
