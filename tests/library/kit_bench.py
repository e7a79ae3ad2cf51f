"""cocotb bench of a user's top module, with the kit; test_kit.py launches it."""

import cocotb
import numpy as np
import pytest
from cocotb.clock import Clock
from kit_designs import COMPLEX, CONVERTER, CORE, MAC
from support import random_operands

from varpoint.models import InputError
from varpoint.tb.kit import Driver, Monitor, Scoreboard

RNG = np.random.default_rng(1)


def start(dut):
    Clock(dut.clk_i, 10, "ns").start(start_high=False)
    return dut.clk_i


def random_inputs(design, clocks):
    return {
        p.name: RNG.integers(*p.raw_range, (clocks, p.lanes), endpoint=True) for p in design.inputs
    }


def with_prefix(design, prefix):
    return {port.name: prefix + port.name for port in design.inputs}


@cocotb.test()
async def core(dut):
    clock, (w, y) = start(dut), random_operands(CORE, 3, 100)
    driver = Driver(CORE, dut, clock, with_prefix(CORE, "core_"))
    with Scoreboard(CORE, dut.u_core, clock, at_least=300) as board:
        await driver.reset()
        await driver.multiply(w, y, CORE.thresholds())
    assert board.checked == 300
    assert np.array_equal(board.results, CORE.predict(w, y, CORE.thresholds()).reshape(300, 2, 2))


@cocotb.test()
async def operators_with_registers(dut):
    clock = start(dut)
    for design, instance in ((CONVERTER, dut.u_converter), (MAC, dut.u_mac)):
        driver = Driver(design, dut, clock, with_prefix(design, f"{design.name}_"))
        with Scoreboard(design, instance, clock, at_least=250):
            await driver.send(random_inputs(design, 300))


@cocotb.test()
async def operator_with_no_clock(dut):
    driver = Driver(COMPLEX, dut, names=with_prefix(COMPLEX, "complex_multiplier_"))
    with (
        Scoreboard(COMPLEX, dut.u_complex_multiplier, at_least=2),
        Monitor(COMPLEX, dut.u_complex_multiplier) as monitor,
    ):
        await driver.send({"a_m_i": [[1, 2], [3, -1]], "b_m_i": [[-2, 1], [0, 1]]})
    assert monitor.values["m_o"].tolist()[-2:] == [[-4, -3], [1, 3]]


@cocotb.test()
async def nothing_checked_is_no_pass(dut):
    clock = start(dut)
    with (
        pytest.raises(AssertionError, match="rst_ni was never low"),
        Scoreboard(CORE, dut.u_core, clock),
    ):
        await Driver(CORE, dut, clock, with_prefix(CORE, "core_")).idle(5)
    with pytest.raises(InputError, match="has no signal rst_ni"):
        Driver(CORE, dut, clock)
    with pytest.raises(InputError, match="x_re_i has 36 bits, not 48"):
        Monitor(CORE.resized(4, 2), dut.u_core, clock)
