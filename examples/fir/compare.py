"""Simulates both filters by their Makefile, and sets their errors and areas side by side."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import signals

HERE = Path(__file__).parent
VARPOINT = [sys.executable, "-m", "varpoint.cli"]


def simulated(top, options):
    """The filter's results, which its bench has held to the model."""
    folder = options.o / f"{top}-{options.sim}{'-waves' * options.waves}"
    settings = {"TOP": top, "SIM": options.sim, "WAVES": int(options.waves), "BUILD": options.o}
    command = ["make", "-C", HERE, f"PYTHON={sys.executable}"]
    command += [f"{name}={value}" for name, value in settings.items()]
    (folder / "y.npy").unlink(missing_ok=True)
    with (log := options.o / f"{top}.log").open("w") as file:
        failed = subprocess.call(command, stdout=file, stderr=subprocess.STDOUT)
    if failed or not (folder / "y.npy").exists():
        sys.exit(f"FAILED: the bench of {top}; see {log}")
    for trace in (*folder.glob("*.vcd"), *folder.glob("*.fst")):
        print(f"Waves: gtkwave {trace}")
    return np.load(folder / "y.npy")


def worst_nmse_db(y):
    exact = signals.filtered(signals.bursts()).reshape(signals.BURSTS, -1)
    errors = np.sum((y.reshape(exact.shape) - exact) ** 2, axis=1) / np.sum(exact**2, axis=1)
    return 10 * np.log10(errors.max())


def synthesized(top, options):
    rtl = ["--rtl", options.o / "library" / "varpoint.f", HERE / f"{top}.sv", "--top", top]
    library = ["--liberty", options.liberty] if options.liberty else []
    done = subprocess.run(
        [*VARPOINT, "synth", *rtl, *library, "--json", "-q"], stdout=subprocess.PIPE
    )
    if done.returncode:
        sys.exit(done.returncode)
    return json.loads(done.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", type=Path, default=Path("build/fir"), help="folder for results")
    parser.add_argument("--sim", choices=("verilator", "icarus"), default="verilator")
    parser.add_argument("--waves", action="store_true", help="trace both filters")
    parser.add_argument("--liberty", help="a cell library (default: a generic one)")
    options = parser.parse_args()
    options.o = options.o.resolve()
    options.o.mkdir(parents=True, exist_ok=True)
    rows, areas = [("filter", "samples", "bits", "worst NMSE (dB)", "area", "path (ns)")], []
    for top, fit in signals.formats().items():
        error, answer = worst_nmse_db(simulated(top, options)), synthesized(top, options)
        areas.append((found := answer["designs"][top])["area"])
        path = f"{found['critical_path_ns']:.2f}" + " MISSED" * (not found["meets_clock"])
        rows.append((top, str(fit.format), fit.bits, f"{error:.1f}", f"{areas[-1]:.0f}", path))
    print(f"Both filters match their models bit for bit on {options.sim}.")
    print(*("{:9}{:19}{:>5}{:>17}{:>9}{:>11}".format(*row) for row in rows), sep="\n")
    print(f"VP takes {areas[0] / areas[1]:.2f} of the area of fixed point.")
    print(
        "Areas are in {area_unit} on {library}, for {clock_ns:g} ns, before layout.".format(
            **answer
        )
    )


if __name__ == "__main__":
    main()
