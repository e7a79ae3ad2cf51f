"""The speed of the benches, each beside a yardstick."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
from measuring import VARPOINT, Row, cost, timed

from varpoint.generator import load_design
from varpoint.generator.kinds import rtl_of
from varpoint.models.formats.integers import random_raw
from varpoint.tb import compile_rtl
from varpoint.tb.run.launch import run_bench
from varpoint.tb.run.plan import Plan
from varpoint.toolchain import verilator

HERE = Path(__file__).resolve().parent
B_VP = load_design("b-vp")
# The stock build is a makefile's, which takes no path with a space; so it gets a link and a copy.
STOCK_RUN = """
import sys
from cocotb_test.simulator import run
run(simulator="verilator", verilog_sources=sys.argv[2:], toplevel="b_vp", module="stock_bench",
    python_search=[sys.argv[1]], timescale="1ns/1ns",
    make_args=["-j2", "CFG_CXXFLAGS_PCH_I=-include", "CXX=g++", "LINK=g++", "AR=ar",
               "PYTHON3=" + sys.executable])
"""


def stock_rate(design, folder):
    prefix = folder / "environment"
    prefix.symlink_to(sys.prefix)
    root = shutil.copytree(verilator.verilator_root(), folder / "verilator")
    env = {"VERILATOR_ROOT": str(root), "PATH": f"{root / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    sources = verilator.write_sources(folder, rtl_of(design))
    cost([prefix / "bin" / "python", "-c", STOCK_RUN, HERE, *sources], folder, **env)
    return json.loads((folder / "sim_build" / "rate.json").read_text())


def bench_rate(design, simulator, vectors):
    """Clocks a second, scoreboard and stimuli included; a short run's time is the start-up."""
    run_bench(Plan(design, 1), rtl_of(design), simulator)
    (short, few), (long, many) = (
        timed(lambda n=n: run_bench(Plan(design, n), rtl_of(design), simulator))
        for n in (1, vectors)
    )
    assert many.passed
    return (many.clocks - few.clocks) / (long - short)


def cocotb(folder, options):
    design = B_VP.resized(3, 2) if options.quick else B_VP
    stock, own = stock_rate(design, folder), bench_rate(design, "verilator", 40_000)
    size = f"{design.antennas} x {design.users}"
    what = f"cocotb bench / stock bench at {size} ({own:.0f} / {stock:.0f} clocks/s)"
    if options.quick:
        yield Row(what, own / stock)
        return
    yield Row(what, own / stock, least=1.5)
    yield Row("batch path / stock bench", batch_rates()[1] / stock, least=10)
    if shutil.which("iverilog"):
        yield Row("Icarus, full B-VP: clocks/s", bench_rate(B_VP, "icarus", 600), least=20)


@cache
def batch_rates():
    """Clocks a second of one bare loop, and of the batch path on the same build."""
    main = (HERE / "bare_loop.cpp").read_text()
    loop = verilator.build_program(rtl_of(B_VP), B_VP.name, main, verilator.Features())
    rng, rtl = np.random.default_rng(1), compile_rtl(B_VP)
    w = random_raw(B_VP.w.raw_range, (1000, 8, 64, 2), rng)
    y = random_raw(B_VP.y.raw_range, (1000, 100, 64, 2), rng)
    rates = []
    for _ in range(8):
        seconds, results = timed(lambda: rtl.predict(w, y))
        assert np.array_equal(results, B_VP.predict(w, y))
        rates.append((float(subprocess.check_output([loop]).split()[0]), 108_000 / seconds))
    return np.max(rates, axis=0)


def batch(folder, options):
    bare, own = batch_rates()
    yield Row(
        f"batch path / bare C++ loop ({own:.0f} / {bare:.0f} clocks/s)", own / bare, least=1.4
    )
    if not options.quick:
        seconds, memory = cost([*VARPOINT, "sim", "b-vp", "--fast", "--vectors", "1e6"], folder)
        yield Row(f"sim --fast, a million vectors in {seconds:.0f} s: GB", memory, most=1)
