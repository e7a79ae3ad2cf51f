"""Layouts by OpenROAD."""

import re
import shutil
import subprocess

import pytest
from made_up_platform import write_platform
from support import SMALL_BANK, SMALL_CMAC, SMALL_FOLDED, SMALL_VP, edit, saved

from varpoint.cli.parser import parse
from varpoint.cli.pipeline import pipeline
from varpoint.generator import load_design, make_design
from varpoint.synth.layout import closing
from varpoint.synth.layout.platform import load_platform
from varpoint.synth.layout.run import Settings
from varpoint.synth.liberty.library_files import load_library

TINY = make_design(
    kind="mvm",
    name="tiny",
    antennas=2,
    users=1,
    cspade=True,
    y="FXP(6,0)",
    w="FXP(5,4)",
    y_vp="VP(4,[0,-2])",
)
LIBRARIES = {"sky130hd": "sky130hd_tt.lib.gz", "sg13g2": "sg13g2_typ.lib.gz"}

pytestmark = pytest.mark.usefixtures("openroad")


def real(data, name="sky130hd"):
    return ["--liberty", data / "liberty" / LIBRARIES[name], "--lef", data / "lef" / name]


def laid_out(cli, design, clock_ns, *flags, **options):
    path = design if isinstance(design, str) else saved(design, cli.folder)
    words = "layout", path, "--clock-ns", clock_ns, "-o", "out", *flags
    found = cli.json(*words, **options)["designs"][str(path)]
    needed = [clock_ns - timer["setup_slack_ns"] for timer in (found, found["own_timer"])]
    assert needed[1] == pytest.approx(needed[0], rel=0.05)
    assert found["own_timer"]["hold_slack_ns"] == pytest.approx(found["hold_slack_ns"], abs=0.05)
    assert found["netlist_results_checked"]
    return found


def run_tcl(openroad, folder, script):
    done = subprocess.run([openroad, "-exit", script], cwd=folder, capture_output=True, text=True)
    assert not done.returncode, done.stdout
    return done.stdout


def test_a_tiny_core_on_another_platform_and_its_script_again(cli, openroad):
    flags, out = write_platform(cli.folder / "a $folder [of] files"), cli.folder / "out"
    fresh = {"VARPOINT_CACHE": str(cli.folder / "cache")}
    found = laid_out(cli, TINY, 4, *flags, env=fresh)
    before = cli.json("power", "tiny.toml", *flags[:2], "--clock-ns", 4)["designs"]["tiny.toml"]
    assert min(found["setup_slack_ns"], found["hold_slack_ns"]) >= 0
    assert found["mapped_area"] < found["area"] < found["die_area"]
    assert found["power_mw"] > 1.2 * before["power_mw"]
    assert 0.02 < found["clock_tree_share"] < 0.5
    assert found["power"]["glitch_share"] > 0
    assert (out / "tiny.png").read_bytes().startswith(b"\x89PNG")
    assert "-period 4000" in (out / "tiny.sdc").read_text()

    spef = (out / "tiny.spef").read_text()
    totals = re.findall(r"\*D_NET \S+ (\S+)", spef)
    at_nodes = re.findall(r"(?m)^\d+ \S+ (\S+)$", spef)
    assert sum(map(float, at_nodes)) == pytest.approx(sum(map(float, totals)), rel=1e-3)

    (again := cli.folder / "again").mkdir()
    for name in ("tiny.tcl", "tiny_mapped.v"):
        shutil.copy(out / name, again)
    run_tcl(openroad, again, "tiny.tcl")
    for name in ("tiny.v", "tiny.def", "tiny.sdc"):
        assert (again / name).read_text() == (out / name).read_text()

    stages = sorted((cli.folder / "cache").rglob("checkpoint.odb"))
    times = [path.stat().st_mtime_ns for path in stages]
    assert laid_out(cli, TINY, 4, *flags, "--channels", "nlos", env=fresh)["area"] == found["area"]
    assert [path.stat().st_mtime_ns for path in stages] == times != []


def test_a_missed_clock_names_its_path(cli):
    path, flags = saved(TINY.resized(1, 1), cli.folder), write_platform(cli.folder)
    told = cli("layout", path, *flags, "--clock-ns", 0.5, "-o", "out", status=1).stdout
    found = re.search(r"MISSES 0.5 ns .* missed by \S+ ns, on the path from .* to (\w+)", told)
    assert f"Endpoint: {found[1]}" in (cli.folder / "out" / "tiny_timing.rpt").read_text()


def tampered(cli, openroad, before="", after=""):
    """The environment for an OpenROAD that runs these shell commands too."""
    (program := cli.folder / "tampered").write_text(
        f'#!/bin/sh\n{before}\n"{openroad}" "$@" || exit\n{after}\ntrue\n'
    )
    program.chmod(0o755)
    return {"VARPOINT_OPENROAD": str(program)}


def test_violations_fail_a_layout_that_meets_its_clock(cli, openroad):
    flags, library = write_platform(cli.folder), cli.folder / "cells.lib"
    edit(library, "default_max_transition : 1500", "default_max_transition : 50")
    library.write_text(
        re.sub(r"max_capacitance : [\d.]+", "max_capacitance : 5", library.read_text())
    )
    env = tampered(cli, openroad, before="sed -i '/^[^#]*repair_design/d' routing.tcl")
    found = laid_out(cli, "fxp2vp", 25, *flags, env=env, status=1)
    assert found["meets_clock"]
    assert min(found["slew_violations"], found["load_violations"]) > 0


def test_the_script_buffers_the_overloads_that_openroad_leaves(cli, openroad):
    flags, library = write_platform(cli.folder), cli.folder / "cells.lib"
    weak = r"max_capacitance : (?!400)[\d.]+"
    library.write_text(re.sub(weak, "max_capacitance : 9", library.read_text()))
    env = tampered(cli, openroad, before="sed -i '/^[^#]*repair_design/d' routing.tcl")
    assert laid_out(cli, "fxp2vp", 25, *flags, env=env)["load_violations"] == 0
    assert " big edge" in (cli.folder / "out" / "fxp2vp.v").read_text()


@pytest.mark.long
def test_a_late_signal_on_a_long_wire_is_repeated_by_the_strongest_buffer(cli, data, openroad):
    """Here every driver on a late path counts as slow, and a wire of 8 um as long."""
    edits = "/if .$load <= /d; s/microns_to_dbu [0-9]*/microns_to_dbu 8/; s/round > 8/round > 0/"
    env = tampered(cli, openroad, before=f"sed -i '{edits}' *.tcl")
    cli("layout", "fxp2vp", *real(data), "--clock-ns", 0.3, "-o", "out", env=env, status=1)
    added = re.findall(r"__(\w+) edge\d", (cli.folder / "out" / "fxp2vp.v").read_text())
    assert set(added) == {"buf_4", "buf_16"}


NO_ROOM = "{ echo '[ERROR GPL-0302] Use a higher -density'; exit 1; }"


def test_a_die_with_no_room_is_tried_twice_more_and_then_refused(cli, openroad):
    env = tampered(cli, openroad, before=f"[ ! -e placement.tcl ] || {NO_ROOM}")
    done = cli("layout", "fxp2vp", *write_platform(cli.folder), "-o", "out", env=env, status=1)
    assert re.findall(r"no room; trying (\d+)%", done.stderr) == ["42", "29"]
    assert "too crowded at 29%; give a lower --utilization" in done.stderr
    assert not (cli.folder / "out").exists()


@pytest.mark.long
def test_a_core_that_finds_no_room_is_laid_out_on_a_larger_die(cli, openroad):
    flags = write_platform(cli.folder)
    env = tampered(cli, openroad, before=f"! grep -qs 'utilization 60' placement.tcl || {NO_ROOM}")
    first, second = (laid_out(cli, TINY, 25, *flags, env=own)["die_area"] for own in ({}, env))
    assert second / first == pytest.approx(60 / 42, rel=0.1)


@pytest.mark.long
def test_a_die_with_few_tracks_is_made_larger(cli):
    flags, path = write_platform(cli.folder), saved(TINY, cli.folder)
    edit(cli.folder / "wires.toml", "M4 = [0.5, 0.17]", "")
    tech = cli.folder / "lef" / "tech.lef"
    tech.write_text(tech.read_text().replace("PITCH 0.4", "PITCH 0.8"))
    told = cli("layout", path, *flags).stderr
    assert 10 < int(re.search(r"need more room, at (\d+)%", told)[1]) < 50


def test_a_program_that_is_no_openroad_leaves_nothing_in_the_cache(cli):
    flags, env = write_platform(cli.folder), {"VARPOINT_OPENROAD": "true"}
    for _ in range(2):
        assert "OpenROAD failed" in cli.refusal("layout", "fxp2vp", *flags, env=env)


def test_a_netlist_that_layout_has_spoilt_is_not_written(cli, openroad):
    flags = write_platform(cli.folder)
    env = tampered(cli, openroad, after="sed -i -E 's/^ (big|buffer) output/ inv output/' fxp2vp.v")
    told = cli("layout", "fxp2vp", *flags, "-o", "out", env=env, status=1).stderr
    assert "differs from the model" in told
    assert not (cli.folder / "out").exists()


@pytest.mark.long
def test_the_cuts_that_pipeline_confirms_are_met_by_layout(cli, data):
    path, flags = saved(TINY, cli.folder), [*real(data), "--clock-ns", 2.5, "-o", "cut.toml"]
    found = cli.json("pipeline", path, *flags)
    assert (found["meets_clock"], found["layout"]["is_whole"]) == (True, True)
    cut = laid_out(cli, load_design(cli.folder / "cut.toml"), 2.5, *real(data))
    assert cut["setup_slack_ns"] == found["layout"]["setup_slack_ns"] >= 0


@pytest.mark.long
def test_a_part_that_meets_the_clock_is_not_called_the_whole_core(tmp_path, monkeypatch):
    monkeypatch.setattr(closing, "MOST_CELLS_WHOLE", 0)
    path, flags = tmp_path / saved(TINY.resized(2, 2), tmp_path), write_platform(tmp_path)
    words = "pipeline", path, *flags, "--clock-ns", 4, "-o", tmp_path / "cut.toml"
    told = "\n".join(pipeline(parse([str(word) for word in words])).lines)
    assert told.startswith("tiny is expected to meet 4 ns")
    assert "one of its 2 dot-product units" in told
    assert "only layout can show" in told


@pytest.mark.long
def test_a_clock_that_no_cuts_meet_in_layout_writes_nothing(cli):
    path, flags = saved(TINY, cli.folder), write_platform(cli.folder)
    told = cli("pipeline", path, *flags, "--clock-ns", 0.4, "-o", "cut.toml", status=1).stdout
    assert "a setup time is missed by" in told
    assert not (cli.folder / "cut.toml").exists()


def test_a_large_core_is_tried_on_one_unit_with_time_to_spare(tmp_path):
    write_platform(tmp_path)
    library = load_library([tmp_path / "cells.lib"])
    platform = load_platform(library, [tmp_path / "lef"], tmp_path / "wires.toml")
    whole, settings = TINY.resized(64, 8).with_cuts(["convert", "product"]), Settings(5, 60)
    part, own = closing.part_of(whole, 10**6, platform, settings)
    assert (part.antennas, part.users, part.pipeline.cuts) == (64, 1, whole.pipeline.cuts)
    assert 4 < own.clock_ns < 4.95
    assert closing.mapped_for(part, platform, own) == closing.mapped_for(whole, platform, settings)
    assert closing.part_of(whole, 1000, platform, settings) == (whole, settings)


@pytest.mark.long
@pytest.mark.parametrize("platform", LIBRARIES)
@pytest.mark.parametrize("design", [SMALL_BANK, SMALL_FOLDED, SMALL_CMAC], ids=lambda d: d.name)
def test_each_protocol_on_each_platform(cli, data, platform, design):
    assert laid_out(cli, design, 25, *real(data, platform))["meets_clock"]


@pytest.mark.long
def test_a_detailed_route_is_timed_with_its_extracted_wires(cli, data):
    found = laid_out(cli, TINY.resized(1, 1), 10, *real(data), "--route", "detailed")
    assert found["drc_violations"] == 0
    assert " ROUTED " in (cli.folder / "out" / "tiny.def").read_text()


@pytest.mark.long
@pytest.mark.parametrize("antennas", [8, 16])
def test_b_vp_with_2_users_meets_3_ns_and_its_files_say_so(cli, data, openroad, antennas):
    path, lef = saved(SMALL_VP.resized(antennas, 2), cli.folder), data / "lef" / "sky130hd"
    cli("pipeline", path, *real(data), "--clock-ns", 3, "-o", "cut.toml")
    found = laid_out(cli, "cut.toml", 3, *real(data))
    lines = [f"read_lef {path}" for path in (*lef.glob("*.tlef"), *lef.glob("*.lef.gz"))]
    lines += [f"read_liberty {real(data)[1]}", "read_verilog b_vp.v", "link_design b_vp"]
    lines += ["read_sdc b_vp.sdc", "read_spef b_vp.spef", "report_worst_slack -digits 4"]
    (cli.folder / "out" / "check.tcl").write_text("\n".join([*lines, "check_setup -verbose"]))
    told = run_tcl(openroad, cli.folder / "out", "check.tcl")
    assert "WARNING" not in told.upper()
    slack = float(re.search(r"worst slack \D*?(-?[\d.]+)", told)[1])
    assert 0 <= slack == pytest.approx(found["setup_slack_ns"], abs=0.002)
