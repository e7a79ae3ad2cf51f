import re
import subprocess
from dataclasses import replace

import pytest
from opensta import opensta
from support import SMALL_FOLDED, SMALL_VP, saved

from varpoint.generator import load_design
from varpoint.models.errors import CheckError
from varpoint.synth.analysis import handover
from varpoint.synth.analysis.area import synthesize
from varpoint.synth.liberty.library_files import load_library

SLACKS = """proc slack {args} { puts "slack [[lindex [find_timing_paths {*}$args] 0] slack]" }
slack -from [all_registers -clock_pins] -to [all_registers -data_pins]
slack"""


@pytest.mark.needs("sta")
@pytest.mark.parametrize("name", ["sky130hd_tt.lib.gz", "sg13g2_typ.lib.gz", "asap7"])
@pytest.mark.sampled(3)
def test_opensta_reads_the_netlist_and_finds_the_same_path(cli, data, name):
    library, design = data / "liberty" / name, saved(SMALL_VP, cli.folder)
    (result,) = cli.json("synth", design, "--liberty", library, "--netlist", ".")[
        "designs"
    ].values()
    report = opensta(cli.folder, library, "b_vp", f"read_sdc b_vp.sdc\n{SLACKS}")
    inner, worst = (1e9 * float(seconds) for seconds in re.findall(r"slack (\S+)", report))
    assert 25 - inner == pytest.approx(result["critical_path_ns"], rel=0.01)
    assert 0 < worst <= inner


@pytest.mark.needs("sta")
@pytest.mark.parametrize("top", ["b_vp", "b_vp_axis"])
def test_generated_constraints_fit_core_and_wrapper_on_a_library_in_ps(cli, data, top):
    cli("generate", saved(SMALL_VP, cli.folder), "-o", "rtl", "--axi", "--clock-ns", 2)
    header = (cli.folder / f"rtl/{top}.sv").read_text()
    ports = re.findall(r"^ +(input|output) +logic +(?:\[.*?\] +)?(\w+)", header, re.MULTILINE)
    inputs, outputs = ([name for way, name in ports if way == w] for w in ("input", "output"))
    assert min(len(inputs), len(outputs)) >= 3
    flops = [
        f"DFFHQNx1_ASAP7_75t_R u{n} (.CLK(clk_i), .D({name}), .QN({''.join(outputs[n : n + 1])}));"
        for n, name in enumerate(name for name in inputs if name != "clk_i")
    ]
    lines = [f"module {top} ({', '.join(name for _, name in ports)});"]
    lines += [*(f"{way} {name};" for way, name in ports), *flops, "endmodule"]
    (cli.folder / f"{top}.v").write_text("\n".join(lines))
    # Vivado's unit of time is always the ns.
    for reading in ("read_sdc rtl/b_vp.sdc", "set_cmd_units -time ns\nread_sdc rtl/b_vp.xdc"):
        commands = f'{reading}\ncheck_setup\nputs "period [[get_clocks clk] period]"'
        report = opensta(cli.folder, data / "liberty/asap7/SEQ.lib.gz", top, commands)
        assert not re.search("Warning|Error", report)
        assert float(re.search(r"period (\S+)", report)[1]) == pytest.approx(2e-9)


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize(
    "design",
    [SMALL_FOLDED.changed(antennas=1, users=2, fold=2), load_design("fxp2vp")],
    ids=["core", "operator"],
)
@pytest.mark.long
def test_the_netlist_takes_the_place_of_the_rtl_in_the_plain_bench(cli, design):
    file, name = saved(design, cli.folder), design.name
    cli("generate", file, "-o", "rtl", "--testbench")
    assert cli.json("synth", file, "--netlist", "gates")["netlists"] == {
        str(file): f"gates/{name}.v"
    }
    sources = [f"{name}_tb.sv", f"../gates/{name}.v", "../gates/generic_cells.v"]
    subprocess.run(
        ["iverilog", "-g2012", "-o", "image", *sources], cwd=cli.folder / "rtl", check=True
    )
    assert "PASS" in subprocess.check_output(["vvp", "image"], cwd=cli.folder / "rtl", text=True)


def test_a_netlist_that_is_written_wrongly_is_not_delivered(monkeypatch):
    write, library = handover.structural_verilog, load_library()
    monkeypatch.setattr(
        handover, "structural_verilog", lambda *given: write(*given).replace(" nand2 ", " nor2 ")
    )
    with pytest.raises(CheckError, match="differs from the model"):
        handover.netlist_files(SMALL_VP, library, synthesize(SMALL_VP, library, 25.0), 25.0)


def test_netlists_overwrite_neither_each_other_nor_edits(cli):
    twin = saved(replace(load_design("vp2fxp"), name="fxp2vp"), cli.folder)
    assert "two designs are named" in cli.refusal("synth", "fxp2vp", twin, "--netlist", "gates")
    for design in ("fxp2vp", "vp2fxp"):
        cli("synth", design, "--netlist", "gates")
    assert (cli.folder / "gates/fxp2vp.v").exists()
    (cli.folder / "gates/fxp2vp.sdc").write_text("mine")
    assert "has been edited" in cli.refusal("synth", "fxp2vp", "--netlist", "gates")


@pytest.mark.parametrize("name", ["sky130hd_tt.lib.gz", "sg13g2_typ.lib.gz", "asap7"])
@pytest.mark.sampled(3)
def test_an_asynchronous_reset_takes_each_librarys_own_flip_flops(data, name):
    library = load_library([data / "liberty" / name])
    design = SMALL_FOLDED.changed(antennas=1, clock_enable=True).with_cuts([])
    files = handover.netlist_files(design, library, synthesize(design, library, 25.0), 25.0)
    for cell, _ in map(library.flop_with_reset, (0, 1)):
        assert f" {cell.name} " in files["folded.v"]
