"""What the filter gets, and the formats that suit it. Run this to save the signal for `fit`."""

import sys

import numpy as np

from varpoint.models import FXP, fit_format

ADC, TAP = FXP(16, 15), FXP(12, 12)
TAPS, BURSTS, BURST_LENGTH, SPAN_DB = 16, 24, 128, 30
BUDGET_DB = -35


def bursts():
    """Noise whose level changes from burst to burst, as a 16-bit converter samples it."""
    rng = np.random.default_rng(1)
    levels = 0.25 * 10 ** (-rng.permutation(np.linspace(0, SPAN_DB, BURSTS)) / 20)
    return ADC.quantize(rng.normal(size=(BURSTS, BURST_LENGTH)) * levels[:, None]).ravel()


def taps():
    """A low-pass filter."""
    places = np.arange(TAPS) - (TAPS - 1) / 2
    return TAP.quantize(0.5 * np.sinc(0.5 * places) * np.hamming(TAPS))


def formats():
    """The narrowest that keep each burst within the budget."""
    fits = fit_format(bursts(), BUDGET_DB, group=BURST_LENGTH)
    return {"fir_vp": fits.vp, "fir_fxp": fits.fxp}


def filtered(x):
    return np.convolve(x, taps())[: len(x)]


if __name__ == "__main__":
    np.save(sys.argv[1], bursts())
