"""Each kind of format's error against its bits, over the histogram of the signal."""

from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from varpoint.models.fit.narrowest import Fits
from varpoint.models.formats import VP
from varpoint.models.formats.integers import Array
from varpoint.studies.plots import COLOURS, MARKERS, new_figure

KIND_TITLES = {"vp": "VP", "fxp": "fixed point", "flp": "floating point"}
MOST_COUNTED, MOST_OCTAVES, BINS_IN_AN_OCTAVE = 1 << 20, 48, 4


def _histogram(axes: Axes, signal: Array, fits: Fits) -> None:
    values = np.ravel(signal)
    if values.size > MOST_COUNTED:
        values = values[np.random.default_rng(0).integers(values.size, size=MOST_COUNTED)]
    parts = np.abs(np.concatenate([values.real, values.imag]).astype(float))
    octaves = np.log2(parts[parts > 0]) if parts.any() else np.zeros(1)
    top = np.floor(octaves.max()) + 1
    bottom = max(np.floor(np.quantile(octaves, 0.001)), top - MOST_OCTAVES)
    edges = np.linspace(bottom, top, int(top - bottom) * BINS_IN_AN_OCTAVE + 1)
    shares = np.histogram(octaves, edges)[0] / len(octaves)
    axes.stairs(100 * shares, 2.0**edges, fill=True, color=COLOURS[-1])
    vp = cast(VP, fits.vp.format) if fits.vp else None
    if vp:
        ends = [step * 2 ** (vp.width - 1) for step in vp.steps]
        label = "top of each VP entry's range"
        axes.vlines(ends, 0, 100 * shares.max(), COLOURS[0], "dashed", label=label)
        axes.legend(loc="upper left")
    axes.set_xscale("log", base=2)
    axes.set(xlabel="Magnitude of a real part", ylabel="Share of those not zero (%)")


def fit_plot(signal: Array, fits: Fits, max_nmse_db: float, group: int | None) -> Figure:
    figure, (errors, histogram) = new_figure(rows=2)
    for (kind, title), colour, marker in zip(KIND_TITLES.items(), COLOURS, MARKERS, strict=False):
        _, bits, nmse_db = zip(*fits.curves[kind], strict=True)
        best = getattr(fits, kind)
        label = f"{title}: {best.bits} bits" if best else f"{title}: none"
        errors.plot(bits, nmse_db, color=colour, marker=marker, markersize=3, label=label)
        if best:
            errors.plot(best.bits, best.nmse_db, color=colour, marker=marker, markersize=9)
    errors.axhline(max_nmse_db, color="black", linewidth=0.8, label="budget")
    errors.xaxis.set_major_locator(MaxNLocator(integer=True))
    errors.set(
        xlabel="Bits of a real part", ylabel=f"NMSE{' of the worst group' * bool(group)} (dB)"
    )
    errors.legend()
    _histogram(histogram, signal, fits)
    return figure
