"""The yardstick: a cocotb bench as a tutorial writes it, with no scoreboard at all."""

import json
import random
import time
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge

CLOCKS = 10_000


@cocotb.test()
async def stream(dut):
    Clock(dut.clk_i, 10, "ns").start()
    bits = len(dut.x_re_i)
    beats = [(random.getrandbits(bits), random.getrandbits(bits)) for _ in range(CLOCKS)]
    dut.rst_ni.value = dut.valid_i.value = 1
    results, started = [], time.perf_counter()
    for clock, (real, imaginary) in enumerate(beats):
        dut.lw_i.value = int(clock % 108 < 8)
        dut.x_re_i.value, dut.x_im_i.value = real, imaginary
        await RisingEdge(dut.clk_i)
        if dut.valid_o.value:
            results.append((int(dut.s_re_o.value), int(dut.s_im_o.value)))
    Path("rate.json").write_text(json.dumps(CLOCKS / (time.perf_counter() - started)))
    assert results
