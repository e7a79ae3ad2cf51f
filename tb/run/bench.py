"""The cocotb bench for every design. It runs inside the simulator, in the job's folder."""

import pickle
import time
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import Timer

from varpoint.models.designs.streams import CLOCK, clocks_in, select
from varpoint.tb.kit.pins import Sampler, Writer, pins_of
from varpoint.tb.run.launch import JOB_FILE, SCORE_FILE
from varpoint.tb.stimuli.traffic import PERIOD_NS

REPORT_EVERY_S = 1.0


@cocotb.test()
async def matches_model(dut: Any) -> None:
    plan, last_clock, copies = pickle.loads(Path(JOB_FILE).read_bytes())
    design = plan.top
    driver = Writer(pins_of(dut, design.inputs, copies=copies))
    monitor = Sampler(pins_of(dut, design.outputs, copies=copies))
    scoreboard = plan.scoreboard()
    score, reported = scoreboard.tally, time.monotonic()
    step: Any = Timer(PERIOD_NS, "ns")
    if design.has_clock:
        Clock(dut[CLOCK], PERIOD_NS, "ns", impl="gpi").start()
        await Timer(1, "ns")
        step = dut[CLOCK].rising_edge

    for label, stream in plan.chunks():
        if last_clock is not None:
            stream = select(stream, slice(last_clock - score.clocks))
        for beat in driver.beats(stream):
            driver.drive(beat)
            await step
            monitor.sample()
            if time.monotonic() - reported > REPORT_EVERY_S:
                print(f"{score.checked} results checked; now: {label}", flush=True)
                reported = time.monotonic()
        if clocks_in(stream):
            scoreboard.check(label, stream, *monitor.drain(clocks_in(stream)))
        if score.mismatches if last_clock is None else score.clocks >= last_clock:
            break

    Path(SCORE_FILE).write_text(scoreboard.score.to_text())
    assert score.passed, score.first_mismatch or "no result was checked"
