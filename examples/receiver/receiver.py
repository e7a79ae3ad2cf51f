"""An OFDM uplink through a core's AXI4-Stream wrapper, with a new W for each group in each slot."""

import argparse
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from varpoint.generator import load_design
from varpoint.tb import run_cocotb

GROUPS, SYMBOLS, PATHS = 12, 14, 4
SNR_DB, Y_RMS = 16.0, 8.0
# The output's value for a symbol of one.
LEVEL = 32.0
LEAST_RATE = 0.95


def channels(design, slots, rng):
    """Slots x groups x beams x users: a strong path and echoes, whose delays part the groups."""
    shape = (slots, 1, 1, design.users, PATHS)
    sectors = np.linspace(-0.8, 0.8, design.users)[:, None]
    sines = sectors + rng.uniform(-1, 1, shape) * [0.05, *[0.3] * (PATHS - 1)]
    turns = rng.random(shape) + rng.uniform(0, 0.2, shape) * np.arange(GROUPS)[:, None, None, None]
    turns = turns + sines / 2 * np.arange(design.antennas)[:, None, None]
    sizes = 0.4 ** np.arange(PATHS)
    h = (np.exp(2j * np.pi * turns) * sizes / np.linalg.norm(sizes)).sum(axis=-1)
    return np.fft.fft(h, axis=-2, norm="ortho")


def parts(values):
    return np.stack([values.real, values.imag], axis=-1)


def uplink(design, slots, rng):
    """The 16-QAM symbols that are sent; and raw W, row gains and y, as `predict` takes them."""
    h, noise_power = channels(design, slots, rng), design.users / 10 ** (SNR_DB / 10)
    sent = rng.choice([-3, -1, 1, 3], (slots, GROUPS, SYMBOLS, design.users, 2)) @ [1, 1j] / 10**0.5
    noise = rng.normal(0, (noise_power / 2) ** 0.5, (*sent.shape[:3], design.antennas, 2)) @ [1, 1j]
    y_scale = Y_RMS / ((design.users + noise_power) / 2) ** 0.5
    y = (sent @ h.mT + noise) * y_scale
    # Unbiased LMMSE. Each row is scaled to fill W's format, and its gain undoes that.
    w = np.linalg.solve(h.conj().mT @ h + noise_power * np.eye(design.users), h.conj().mT)
    w /= np.diagonal(w @ h, axis1=-2, axis2=-1).real[..., None]
    w_scales = design.w_peak / np.abs(parts(w)).max(axis=(-2, -1))
    gains = design.row_gain.encode(LEVEL / (w_scales * y_scale))
    return sent, design.w.encode(parts(w * w_scales[..., None])), gains, design.y.encode(parts(y))


def plot(estimates, path):
    figure = Figure((10, 5.4), layout="constrained")
    for user, axes in enumerate(figure.subplots(2, 4, sharex=True, sharey=True).flat):
        axes.plot(*estimates[..., user, :].reshape(-1, 2).T, ".", markersize=1.5)
        axes.set(title=f"User {user}", aspect="equal", xlim=(-1.4, 1.4), ylim=(-1.4, 1.4))
    figure.suptitle(f"16-QAM at {SNR_DB:g} dB, as the RTL gives it")
    figure.supxlabel("In phase")
    figure.supylabel("Quadrature")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", type=Path, default=Path("build/receiver"), help="folder for results")
    parser.add_argument("--slots", type=int, default=20, help="how many (default: 20)")
    options = parser.parse_args()
    if options.slots < 1:
        parser.error("--slots must be at least 1")
    design, folder = load_design(Path(__file__).with_name("design.toml")), options.o
    sent, w, gains, y = uplink(design, options.slots, np.random.default_rng(1))
    folder.mkdir(parents=True, exist_ok=True)
    thresholds = design.thresholds()
    np.savez(folder / "inputs.npz", w=w, gains=gains, y=y, thresholds=thresholds)
    if not run_cocotb(design, "receiver_bench", folder):
        sys.exit(f"The bench failed; see {folder / 'simulation.log'}")

    with np.load(folder / "outputs.npz") as seen:
        results, flags, clocks = seen["results"], seen["flags"], int(seen["clocks"])
    saturated = design.saturates(w, y, thresholds, gains) @ (1 << np.arange(design.users))
    is_right = (results == design.predict(w, y, thresholds, gains)).all(axis=(-2, -1))
    is_right &= flags == saturated
    estimates, rate = design.output.decode(results) / LEVEL, is_right.size / clocks
    plot(estimates, folder / "constellation.png")
    print(f"{is_right.sum()} of {is_right.size} vectors match the model bit for bit.")
    print(f"{rate:.3f} vectors a clock, from the first row of W to the last result.")
    print(f"The error vector's RMS is {np.std(estimates @ [1, 1j] - sent):.1%} of a symbol's.")
    print(f"Wrote {folder / 'constellation.png'}")
    if not is_right.all() or rate < LEAST_RATE:
        sys.exit(f"FAILED: every vector must match, at {LEAST_RATE} vectors a clock or more")


if __name__ == "__main__":
    main()
