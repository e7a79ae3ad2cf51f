from contextlib import suppress
from xml.etree import ElementTree

import numpy as np
import pytest
from cocotb_tools.runner import get_runner
from kit_designs import COMPLEX, CONVERTER, CORE, MAC
from support import SMALL_BANK, SMALL_CMAC, edited

from varpoint.generator.kinds import rtl_of
from varpoint.generator.library import library_rtl
from varpoint.models import InputError
from varpoint.tb.kit import Tdata, pack, unpack
from varpoint.toolchain.verilator import write_sources

DESIGNS = (CORE, CONVERTER, COMPLEX, MAC)


def top():
    """Each input of each instance is a port with the instance's name in front."""
    ports = (f"input [{p.bits - 1}:0] {d.name}_{p.name}" for d in DESIGNS for p in d.inputs)
    lines = [f"module top(input clk_i, {', '.join(ports)});"]
    for design in DESIGNS:
        pins = [f".{p.name}({design.name}_{p.name})" for p in design.inputs]
        pins += [".clk_i(clk_i)"] * design.has_clock
        lines.append(f"{design.name} u_{design.name} ({', '.join(pins)});")
    return "\n".join([*lines, "endmodule\n"])


def failures(folder, *edits):
    sources = rtl_of(CORE) | library_rtl(CONVERTER) | library_rtl(COMPLEX) | library_rtl(MAC)
    names = write_sources(folder, edited(sources | {"top.sv": top()}, *edits))
    runner, results = get_runner("icarus"), folder / "results.xml"
    runner.build(sources=[folder / name for name in names], hdl_toplevel="top", build_dir=folder)
    with suppress(SystemExit):
        runner.test("kit_bench", "top", results_xml=str(results), log_file=folder / "log")
    cases = list(ElementTree.parse(results).iter("testcase"))
    assert len(cases) == 4
    return {case.get("name") for case in cases if case.find("failure") is not None}


@pytest.mark.needs("iverilog")
def test_it_passes_good_instances(tmp_path):
    assert failures(tmp_path) == set(), (tmp_path / "log").read_text()[-3000:]


@pytest.mark.needs("iverilog")
def test_it_fails_bad_ones(tmp_path):
    edits = ("<<< 5", "<<< 4", "if (en_i) row_q", "row_q", "b_re - a_im", "b_re + a_im")
    assert failures(tmp_path, *edits) == {
        "core",
        "operators_with_registers",
        "operator_with_no_clock",
    }
    assert (tmp_path / "log").read_text().count("differs from its model at clock") >= 3


def test_a_port_has_its_first_lane_in_the_low_bits():
    assert pack(CORE, "x_re_i", [1, -1, -2048]) == 0x800_FFF_001
    assert unpack(CORE, "x_re_i", 0x800_FFF_001).tolist() == [1, -1, -2048]


def test_tdata_is_as_the_datasheet_says():
    row = np.array([[1, -2], [2047, -2048]])
    rows, octets = Tdata(SMALL_BANK, "s_axis_w"), row.astype("<i2").tobytes() + b"\xfd"
    assert rows.pack(row, -3).to_bytes(rows.size, "little") == octets
    assert rows.pack(row @ [1, 1j], -3) == rows.pack(row, -3)
    assert np.array_equal(rows.unpack(octets), row)
    columns = Tdata(SMALL_CMAC, "s_axis")
    assert (
        columns.pack([3, -1], row).to_bytes(columns.size, "little") == b"\3\0\xff\xff" + octets[:-1]
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pack(CORE, "x_re", [0] * 3), "did you mean 'x_re_i'"),
        (lambda: pack(CORE, "x_re_i", [0, 0, 2048]), "but one is 2048"),
        (lambda: pack(CORE, "x_re_i", [0, 0]), "takes 3 lanes"),
        (lambda: unpack(CORE, "x_re_i", -1), "unsigned word of 36 bits"),
        (lambda: Tdata(CORE, "s_axis_w"), "has no stream"),
        (lambda: Tdata(CORE, "s_axis").pack(np.zeros((2, 3), int)), "takes 3 x 2"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
