"""The time and memory of whole commands."""

import subprocess
from pathlib import Path

import numpy as np
from measuring import VARPOINT, Row, best_times, cost

from varpoint.generator import load_design
from varpoint.generator.design_file import design_text


def on_library(words, folder, options, cache):
    library = ["--liberty", options.liberty] if options.liberty else []
    return cost([*VARPOINT, *words.split(), *library], folder, VARPOINT_CACHE=str(folder / cache))


def large_design(folder):
    (folder / "large.toml").write_text(design_text(load_design("b-vp").resized(640, 8)))
    return "large.toml"


def nmse(folder, options):
    for channels in ("los",) if options.quick else ("los", "nlos"):
        seconds, memory = cost([*VARPOINT, "nmse", "--channels", channels], folder)
        yield Row(f"nmse, 1e5 {channels} drops: s", seconds, most=60)
        yield Row(f"nmse, 1e5 {channels} drops: GB", memory, most=1)
    if options.long:
        _, memory = cost([*VARPOINT, "nmse", "--samples", "1e6"], folder)
        yield Row("nmse, 1e6 drops: GB", memory, most=1)


def fitting(folder, options):
    """Ten million complex samples, in bursts that span 30 dB."""
    rng = np.random.default_rng(1)
    parts = rng.normal(size=(10_000, 2000)) * 10 ** -rng.uniform(0, 1.5, (10_000, 1))
    np.save(folder / "x.npy", parts.ravel().view(complex))
    (raw := (parts * 4096).round().astype("<i2")).tofile(folder / "x.cs16")
    cases = ["x.npy", "x.npy --group 1000", "x.npy --group 10", "x.cs16 --group 1000"]
    if not options.quick:
        lines = map("{},{}\n".format, *raw.reshape(-1, 2).T.tolist())
        (folder / "x.csv").write_text("I,Q\n" + "".join(lines))
        cases.append("x.csv --group 1000")
    for case in cases:
        seconds, _ = cost([*VARPOINT, "fit", *case.split(), "--max-nmse-db", "-40"], folder)
        yield Row(f"fit {case}, 1e7 samples: s", seconds, most=10)


def generation(folder, _):
    small, large = (
        cost([*VARPOINT, "generate", design, "-o", design[0], "--axi", "--testbench"], folder)
        for design in ("b-vp", large_design(folder))
    )
    yield Row("generate, 640 x 8 / 64 x 8: time", large[0] / small[0], most=10)
    yield Row("generate, 640 x 8 / 64 x 8: memory", large[1] / small[1], most=10)
    (seconds,) = best_times(5, lambda: subprocess.check_output([*VARPOINT, "--help"]))
    yield Row("varpoint --help: s", seconds, most=0.3)


def scaling(folder, options):
    """The library is read before each, as that would hide some of the difference."""
    times = []
    for design in ("b-vp", large_design(folder)):
        on_library("synth multiplier", folder, options, f"{design}-cache")
        times.append(on_library(f"synth {design}", folder, options, f"{design}-cache")[0])
    small, large = times
    yield Row(f"synth, 640 x 8 / 64 x 8 ({large:.0f} / {small:.1f} s)", large / small, most=10)


def silicon(folder, options):
    runs = [("synth b-vp", 60, 4), ("power b-vp", 120, 4)]
    if options.long:
        search = "search --channels los --channels nlos --max-loss-db 0.15"
        runs += [(search, 600, 2), ("report", 900, 4)]
    for words, most_seconds, most_memory in runs:
        name = words.split()[0]
        seconds, memory = on_library(words, folder, options, name)
        yield Row(f"{name}, empty cache: s", seconds, most=most_seconds)
        yield Row(f"{name}, empty cache: GB", memory, most=most_memory)


def glitches(folder, options):
    """Each after the same synthesis, which would hide the difference."""
    _, ideal, timed = (
        on_library(words, folder, options, "cache")[0]
        for words in ("synth b-vp", "power b-vp --no-glitches", "power b-vp")
    )
    yield Row(f"power / power --no-glitches ({timed:.0f} / {ideal:.0f} s)", timed / ideal, most=2)


def pipelining(folder, options):
    """Against the quickest synthesis of the same core: with no cuts, at the default clock."""
    for design in ("b-vp", "b-fxp", "b-vp-opt"):
        synth, pipeline = (
            on_library(words, folder, options, f"{design}-{words.split()[0]}")[0]
            for words in (f"synth {design}", f"pipeline {design} --clock-ns 2 -o cut.toml")
        )
        what = f"{design}: pipeline for 2 ns / synth ({pipeline:.0f} / {synth:.0f} s)"
        yield Row(what, pipeline / synth, most=5)


def first_run(folder, _):
    clone = folder / "fresh clone"
    subprocess.run(["git", "clone", "--quiet", Path(__file__).parent.parent, clone], check=True)
    env = {"VARPOINT_CACHE": str(folder / "cache"), "PIP_NO_CACHE_DIR": "1", "MAKEFLAGS": ""}
    seconds, memory = cost(["make", "sim"], clone, **env)
    yield Row("make sim, fresh clone: s", seconds, most=60)
    yield Row("make sim, fresh clone: GB", memory, most=4)
    yield Row("make sim, again: s", cost(["make", "sim"], clone, **env)[0], most=20)
