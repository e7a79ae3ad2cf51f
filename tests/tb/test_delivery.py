"""What a folder delivers must be what was checked."""

import json

import pytest
from support import SMALL_VP, edit, saved

from varpoint.generator.delivery.files import delivery_files
from varpoint.models import InputError
from varpoint.tb.run.sources import rtl_under_test
from varpoint.toolchain.verilog_text import resolved, variants

icarus = pytest.mark.needs("iverilog")
PRODUCT = "assign p_o = $unsigned(product);"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "rtl").mkdir()
    for name, text in delivery_files(SMALL_VP, axi=True).items():
        (tmp_path / "rtl" / name).write_text(text)
    return tmp_path / "rtl"


def sim(cli, *words, status=1):
    design = saved(SMALL_VP, cli.folder)
    return cli("sim", design, "--rtl", "rtl", "--vectors", 8, *words, status=status).stdout


@pytest.mark.parametrize(
    ("file", "old", "new", "fault"),
    [
        ("b_vp.f", "b_vp_rm.sv", "my_rm.sv", "b_vp.f: names my_rm.sv"),
        ("b_vp.f", "b_vp_axis.sv\n", "", "b_vp.f: leaves out b_vp_axis.sv"),
        ("b_vp.f", "b_vp.sv", "+define+FAST b_vp.sv", "names +define+FAST"),
        ("b_vp.core", "- b_vp_cm.sv", "- old/b_vp_cm.sv", "target default: names old/b_vp_cm.sv"),
        ("b_vp.core", "- b_vp.sdc", "- x.v: {file_type: verilogSource}", "target synth: names x.v"),
        ("b_vp.core", 'toplevel: "b_vp_axis"', "toplevel: b_vp_dotp", "its toplevel is b_vp_dotp"),
        ("b_vp.core", "filesets: [rtl]", "filesets: [gone]", "is no FuseSoC core"),
        ("manifest.json", '"latency": 4', '"latency": 5', "latency is 5, but the design's is 4"),
        ("manifest.json", '"width": 36', '"width": 24', "width of x_re_i is 24, not 36"),
        ("manifest.json", '"signed": true', '"signed": false', "signed of x_re_i"),
        ("manifest.json", '"product",', "", "cuts is"),
        ("manifest.json", '"axi_top": "b_vp_axis"', '"axi_top": "b_vp"', "axi_top is 'b_vp'"),
        ("manifest.json", ',\n    "b_vp_axis.sv"', "", "leaves out b_vp_axis.sv"),
        ("datasheet.md", "Latency: 4", "Latency: 3", "states a latency of 3"),
    ],
)
def test_a_file_that_describes_something_else(folder, file, old, new, fault):
    assert rtl_under_test(SMALL_VP, folder).faults == []
    edit(folder / file, old, new)
    assert fault in " ".join(rtl_under_test(SMALL_VP, folder).faults)


def test_what_a_user_may_change(folder):
    edit(folder / "b_vp.f", "b_vp_rm.sv", "// mine\r\n./my_rm.sv  # too")
    edit(folder / "b_vp.core", "b_vp_rm.sv", "my_rm.sv")
    edit(folder / "manifest.json", "b_vp_rm.sv", "my_rm.sv")
    edit(folder / "manifest.json", "clock, rising edge", "Takt")
    (folder / "b_vp_rm.sv").rename(folder / "my_rm.sv")
    assert rtl_under_test(SMALL_VP, folder).faults == []


def test_a_wrapper_is_found_without_a_manifest(folder):
    (folder / "manifest.json").unlink()
    rtl = rtl_under_test(SMALL_VP, folder)
    assert (rtl.has_wrapper, rtl.faults, len(rtl.variants)) == (True, [], 1)


def test_conditions_are_resolved_as_a_preprocessor_would():
    text = """a `ifdef A b `ifndef B c `endif `elsif B d `else e
        `define OWN
        `endif // `ifdef C
        `ifdef OWN f `endif "`else" /* synopsys translate_off */ g // synopsys translate_on"""

    def words(*macros):
        (result,) = resolved({"x.sv": text}, macros).values()
        assert result.count("\n") == text.count("\n")
        return "".join(word for word in result.split() if len(word) == 1 and word.islower())

    assert [words(), words("A"), words("A", "B"), words("B")] == ["aefg", "abcg", "abg", "adg"]
    assert words("translate_off") == "aef"
    assert len(variants({"x.sv": text})) == 8
    with pytest.raises(InputError, match="never closed"):
        variants({"x.sv": "`ifdef A"})


@icarus
@pytest.mark.parametrize(
    ("new", "macro"),
    [
        (f"`ifdef SYNTHESIS\nassign p_o = '0;\n`else\n{PRODUCT}\n`endif", "SYNTHESIS"),
        (f"`ifndef VERILATOR\n{PRODUCT}\n`else\nassign p_o = '1;\n`endif", "VERILATOR"),
        (f"// synopsys translate_off\n{PRODUCT}\n// synopsys translate_on", "translate_off"),
    ],
)
@pytest.mark.sampled(3)
def test_other_logic_under_a_macro(cli, folder, new, macro):
    edit(folder / "b_vp_rm.sv", PRODUCT, new)
    assert f"with {macro}: first mismatch" in sim(cli, "--sim", "icarus", "--no-replay")


@pytest.mark.parametrize(
    "engine", [pytest.param("--sim=icarus", marks=icarus), "--sim=verilator", "--fast"]
)
@pytest.mark.parametrize(
    ("call", "message"),
    [
        ('$error("not for me")', "the RTL reported an error at b_vp_dotp.sv:"),
        (
            "$finish",
            "ended the simulation before the bench was done: it calls $finish at b_vp_dotp.sv:",
        ),
    ],
    ids=["error", "finish"],
)
@pytest.mark.sampled(2)
def test_what_the_rtl_reports(cli, folder, engine, call, message):
    check = f"int n = 0;\nalways @(posedge clk_i) begin n <= n + 1; if (n == 300) {call}; end\n"
    edit(folder / "b_vp_dotp.sv", "endmodule", f"{check}endmodule")
    assert message in sim(cli, engine)


@icarus
def test_a_broken_wrapper_fails_the_run_and_leaves_waves(cli, folder):
    assert "through its wrapper" in sim(cli, "--sim", "icarus", status=0)
    edit(folder / "b_vp_axis.sv", "m_axis_tvalid <= push || !is_empty", "m_axis_tvalid <= 1'b0")
    result = json.loads(sim(cli, "--sim", "icarus", "--json"))
    assert [run["passed"] for run in result["runs"].values()] == [True, False]
    assert result["first_mismatch"]["port"] == "m_axis_tvalid"
    assert (cli.folder / result["trace"]).stat().st_size
