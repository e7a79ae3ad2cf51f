"""An ordinary cocotb bench for either filter. The kit checks the converter inside it."""

import os

import cocotb
import numpy as np
import signals
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge

from varpoint.generator import make_design
from varpoint.models import FXP, VP
from varpoint.tb.kit import Scoreboard

LATENCY = 2


@cocotb.test()
async def bursts_are_filtered(dut):
    x, number = signals.bursts(), signals.formats()[dut._name].format
    vp = VP(number.width, [number.fraction]) if isinstance(number, FXP) else number
    converter = make_design(
        kind="fxp2vp", name="converter", input=signals.ADC, output=vp, rounding="nearest"
    )
    taps = signals.TAP.encode(signals.taps()) % (1 << signals.TAP.width)
    dut.taps_i.value = sum(tap << n * signals.TAP.width for n, tap in enumerate(taps.tolist()))
    Clock(dut.clk_i, 10, "ns").start(start_high=False)

    # Zeros flush the delay line first, and the last results out at the end.
    samples, seen = np.pad(signals.ADC.encode(x), (signals.TAPS, LATENCY)), []
    with Scoreboard(converter, dut.u_converter, dut.clk_i, at_least=len(x)):
        for sample in samples.tolist():
            dut.x_i.value = sample
            await RisingEdge(dut.clk_i)
            seen.append(dut.y_o.value)

    step = vp.steps[0] * signals.TAP.step
    y = step * np.array([value.to_signed() for value in seen[signals.TAPS + LATENCY :]])
    assert np.array_equal(y, signals.filtered(vp.quantize(x, "nearest")))
    np.save(os.environ["FIR_RESULTS"], y)
