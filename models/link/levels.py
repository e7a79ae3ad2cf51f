"""The level that row gains bring a symbol of unit energy to, at a core's output."""

import numpy as np

from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.formats.integers import Floats

LEVELS_PER_OCTAVE = 8
# Other drops than those at hand need gains that are so much larger or smaller.
SPREAD = (0.8, 1.0, 1.25)
# A constellation and its noise take up to twice the level.
HEADROOM = 2.0


def best_level(design: MatrixDesign, sum_gains: Floats) -> float:
    """For these gains from a symbol to a sum: the level at which rounding the row gains and the
    results errs least, and which leaves the output its headroom."""
    gain_format, output = design.protocol.gain_format, design.output_format
    assert gain_format
    step, top = (
        abs(float(n)) for n in output.decode(np.array([-1, min(output.extremes[1], 1 << 52)]))
    )
    gains = np.outer(SPREAD, sum_gains).ravel()
    highest = min(max(top, step) / HEADROOM, float(gains.max()) * gain_format.range[1])
    levels = highest * 2.0 ** (
        -np.arange(gain_format.width * LEVELS_PER_OCTAVE) / LEVELS_PER_OCTAVE
    )
    wanted = levels[:, None] / gains
    misses = gain_format.encode(wanted) * gain_format.step / wanted - 1
    errors = np.mean(misses**2, axis=1) + design.parts * (step / levels) ** 2 / 12
    return float(levels[errors.argmin()])
