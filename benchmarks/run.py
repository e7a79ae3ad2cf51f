"""Measures the speed and memory targets. Rivals are timed side by side, in this one run."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from varpoint.cli.answer import table
from varpoint.generator import load_design
from varpoint.generator.design_file import design_text
from varpoint.generator.kinds import rtl_of
from varpoint.models.arith.entries import from_parts
from varpoint.models.formats.integers import random_raw
from varpoint.models.link.channels import GeneratedChannels
from varpoint.models.link.uplink import Equalizer, Qam, Reception, Transmission, control_power
from varpoint.tb import compile_rtl
from varpoint.tb.run.launch import run_bench
from varpoint.tb.run.plan import Plan
from varpoint.toolchain import verilator

HERE = Path(__file__).resolve().parent
B_VP = load_design("b-vp")
VARPOINT = [sys.executable, "-m", "varpoint.cli"]
STOCK_RUN = """
import sys
from cocotb_test.simulator import run
run(simulator="verilator", verilog_sources=sys.argv[2:], toplevel="b_vp", module="stock_bench",
    python_search=[sys.argv[1]], timescale="1ns/1ns",
    make_args=["-j2", "CFG_CXXFLAGS_PCH_I=-include", "CXX=g++", "LINK=g++", "AR=ar",
               "PYTHON3=" + sys.executable])
"""


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def best_times(repeats, *works):
    """The works take turns, so that a busy moment of the machine hits them all."""
    return np.min([[timed(work)[0] for work in works] for _ in range(repeats)], axis=0)


def cost(command, folder, **env):
    """Seconds, and the peak of the memory in GB that the command and its children hold together."""
    started, peak = time.perf_counter(), 0
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | env, stdout=log, stderr=log
        )
        while process.poll() is None:
            peak = max(peak, resident_bytes(process.pid))
            time.sleep(0.1)
    if process.returncode:
        sys.exit(f"{command} failed:\n{(folder / 'log').read_text()[-2000:]}")
    return time.perf_counter() - started, peak / 1e9


def resident_bytes(pid):
    try:
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        lists = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:
        return 0
    return own + sum(resident_bytes(child) for text in lists for child in text.split())


def stock_rate(folder):
    root = verilator.verilator_root()
    env = {"VERILATOR_ROOT": str(root), "PATH": f"{root / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    cost(
        [sys.executable, "-c", STOCK_RUN, HERE, *verilator.write_sources(folder, rtl_of(B_VP))],
        folder,
        **env,
    )
    return json.loads((folder / "sim_build" / "rate.json").read_text())


def bench_rate(simulator, vectors):
    """Clocks a second, scoreboard and stimuli included; a short run's time is the start-up."""
    run_bench(Plan(B_VP, 1), rtl_of(B_VP), simulator)
    (short, few), (long, many) = (
        timed(lambda n=n: run_bench(Plan(B_VP, n), rtl_of(B_VP), simulator)) for n in (1, vectors)
    )
    assert many.passed
    return (many.clocks - few.clocks) / (long - short)


def simulation(folder, _):
    stock, cocotb = stock_rate(folder), bench_rate("verilator", 40_000)
    loop = verilator.build_program(
        rtl_of(B_VP), B_VP.name, (HERE / "bare_loop.cpp").read_text(), verilator.Features()
    )
    rng, rtl = np.random.default_rng(1), compile_rtl(B_VP)
    w, y = (
        random_raw(B_VP.w.raw_range, (1000, 8, 64, 2), rng),
        random_raw(B_VP.y.raw_range, (1000, 100, 64, 2), rng),
    )
    rates = [
        (
            float(subprocess.check_output([loop]).split()[0]),
            108_000 / timed(lambda: rtl.predict(w, y))[0],
        )
        for _ in range(3)
    ]
    bare, batch = np.max(rates, axis=0)
    yield (
        f"cocotb bench / stock bench ({cocotb:.0f} / {stock:.0f} clocks/s)",
        cocotb / stock,
        ">=",
        1.5,
    )
    yield f"batch path / stock bench ({batch:.0f} clocks/s)", batch / stock, ">=", 10
    yield f"batch path / bare C++ loop ({bare:.0f} clocks/s)", batch / bare, ">=", 0.8
    seconds, memory = cost([*VARPOINT, "sim", "b-vp", "--fast", "--vectors", "1e6"], folder)
    yield f"sim --fast, a million vectors in {seconds:.0f} s: GB", memory, "<=", 1
    if shutil.which("iverilog"):
        yield "Icarus, full B-VP: clocks/s", bench_rate("icarus", 600), ">=", 20


def model(*_):
    h = control_power(GeneratedChannels("los", 64, 8, 1).take(0, 200))
    w, y, *_ = Reception(Transmission(h, 100, Qam(), np.random.default_rng(1)), 8.0).operands(B_VP)
    w_complex, y_complex = from_parts(w), from_parts(y)
    ours, plain = best_times(
        30, lambda: B_VP.predict(w, y, B_VP.thresholds()), lambda: y_complex @ w_complex.mT
    )
    yield (
        f"B-VP model with muting / complex128 product ({20_000 / ours:.2g} vectors/s)",
        ours / plain,
        "<=",
        4,
    )


def shaping(*_):
    """It has no target; the manual states what it costs."""
    design = load_design("b-vp-min")
    h = control_power(GeneratedChannels("los", 64, 8, 1).take(0, 200))
    equalizer = Equalizer(h, 13.0)
    rounding, computing = best_times(
        5, lambda: equalizer.weights(design), lambda: Equalizer(h, 13.0).w(design.domain)
    )
    what = f"rounding W as a whole / computing it ({5 * rounding:.2g} / {5 * computing:.2g} ms)"
    yield what, rounding / computing, "", None


def nmse(folder, options):
    for channels in ("los", "nlos"):
        seconds, memory = cost([*VARPOINT, "nmse", "--channels", channels], folder)
        yield f"nmse, 1e5 {channels} drops: s", seconds, "<=", 60
        yield f"nmse, 1e5 {channels} drops: GB", memory, "<=", 1
    if options.long:
        yield (
            "nmse, 1e6 drops: GB",
            cost([*VARPOINT, "nmse", "--samples", "1e6"], folder)[1],
            "<=",
            1,
        )


def generation(folder, _):
    (folder / "large.toml").write_text(design_text(B_VP.resized(640, 8)))
    small, large = (
        cost([*VARPOINT, "generate", design, "-o", design[0], "--axi", "--testbench"], folder)
        for design in ("b-vp", "large.toml")
    )
    yield "generate, 640 x 8 / 64 x 8: time", large[0] / small[0], "<=", 10
    yield "generate, 640 x 8 / 64 x 8: memory", large[1] / small[1], "<=", 10
    yield (
        "varpoint --help: s",
        best_times(5, lambda: subprocess.check_output([*VARPOINT, "--help"]))[0],
        "<=",
        0.3,
    )


def silicon(folder, options):
    library = ["--liberty", options.liberty] if options.liberty else []
    runs = [("synth b-vp", 60, 4), ("power b-vp", 120, 4)]
    if options.long:
        runs += [
            ("search --channels los --channels nlos --max-loss-db 0.15", 600, 2),
            ("report", 900, 4),
        ]
    for number, (words, most_seconds, most_memory) in enumerate(runs):
        seconds, memory = cost(
            [*VARPOINT, *words.split(), *library], folder, VARPOINT_CACHE=str(folder / str(number))
        )
        yield f"{words.split()[0]}, empty cache: s", seconds, "<=", most_seconds
        yield f"{words.split()[0]}, empty cache: GB", memory, "<=", most_memory


def glitches(folder, options):
    """Each after the same synthesis, which would hide the difference."""
    library = ["--liberty", options.liberty] if options.liberty else []
    _, ideal, timed = (
        cost([*VARPOINT, *words, "b-vp", *library], folder, VARPOINT_CACHE=str(folder / "cache"))[0]
        for words in (["synth"], ["power", "--no-glitches"], ["power"])
    )
    yield f"power / power --no-glitches ({timed:.0f} / {ideal:.0f} s)", timed / ideal, "<=", 2


def pipelining(folder, options):
    """Against the quickest synthesis of the same core: with no cuts, at the default clock."""
    library = ["--liberty", options.liberty] if options.liberty else []
    for design in ("b-vp", "b-fxp", "b-vp-opt"):
        commands = (["synth", design], ["pipeline", design, "--clock-ns", "2", "-o", "cut.toml"])
        synth, pipeline = (
            cost(
                [*VARPOINT, *words, *library],
                folder,
                VARPOINT_CACHE=str(folder / f"{design}-{words[0]}"),
            )[0]
            for words in commands
        )
        yield (
            f"{design}: pipeline for 2 ns / synth ({pipeline:.0f} / {synth:.0f} s)",
            pipeline / synth,
            "<=",
            5,
        )


def first_run(folder, _):
    clone = folder / "clone"
    subprocess.run(["git", "clone", "--quiet", HERE.parent, clone], check=True)
    env = {"VARPOINT_CACHE": str(folder / "cache"), "PIP_NO_CACHE_DIR": "1", "MAKEFLAGS": ""}
    seconds, memory = cost(["make", "sim"], clone, **env)
    yield "make sim, fresh clone: s", seconds, "<=", 180
    yield "make sim, fresh clone: GB", memory, "<=", 4
    yield "make sim, again: s", cost(["make", "sim"], clone, **env)[0], "<=", 20


GROUPS = {
    group.__name__: group
    for group in (
        simulation,
        model,
        shaping,
        nmse,
        generation,
        silicon,
        glitches,
        pipelining,
        first_run,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)} (default: all)"
    )
    parser.add_argument("--liberty", type=lambda name: Path(name).resolve())
    parser.add_argument(
        "--long", action="store_true", help="add the search, the report and 1e6 drops"
    )
    options = parser.parse_args()
    rows = []
    for name in options.groups or GROUPS:
        with tempfile.TemporaryDirectory() as folder:
            for what, value, relation, target in GROUPS[name](Path(folder), options):
                met = target is None or (value >= target if relation == ">=" else value <= target)
                aim = "" if target is None else f"{relation} {target}"
                rows.append((what, f"{value:.3g}", aim, aim and ("met" if met else "MISSED")))
                print(*rows[-1], file=sys.stderr)
    print(*table(("measurement", "value", "target", ""), rows), sep="\n")
    return any(row[-1] == "MISSED" for row in rows)


if __name__ == "__main__":
    sys.exit(main())
