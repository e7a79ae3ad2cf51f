"""Compares VP with fixed point of the same width on a signal of high dynamic range."""

import numpy as np

from varpoint.models import FXP, VP

signal = np.random.default_rng(1).standard_t(3, 100_000).clip(-60, 60)
fixed, variable = FXP(7, 0), VP(7, [5, 4, 2, 0])

for number_format, decoded in (
    (fixed, fixed.decode(fixed.encode(signal))),
    (variable, variable.decode(*variable.encode(signal))),
):
    nmse_db = 10 * np.log10(np.sum((decoded - signal) ** 2) / np.sum(signal**2))
    print(f"{number_format}: range {number_format.range}, NMSE {nmse_db:.1f} dB")
