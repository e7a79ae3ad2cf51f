"""Which users of which drops decide a link's error rate, and a run that spends its noise there."""

from dataclasses import replace

import numpy as np

from varpoint.models.formats.integers import Floats
from varpoint.studies.link.blocks import Focus, Link

# The hard drops are the fewest that hold this share of the slope.
HARD_SHARE = 0.9
MOST_THINNING = 8
# Whether a block fails is in doubt within about this much of the code's threshold.
DOUBT_DB = 1.0


def error_powers(link: Link, snr_db: float) -> Floats:
    """Of floating point's estimates: drops x users."""
    return np.concatenate([block.equalizer(snr_db).error_power for block in link.blocks()])


def error_slopes(link: Link, powers: Floats, target: float) -> Floats:
    """How fast each row's errors grow with its error power, on any one scale. The link is at the
    SNR at which it meets `target`."""
    if link.code_rate:
        db = 10 * np.log10(powers)
        return np.asarray(
            np.exp(-(((db - np.quantile(db, 1 - target)) / DOUBT_DB) ** 2) / 2) / powers
        )
    # The noise is Gaussian, and an error is a step to a neighbouring symbol.
    distance = link.qam.half_step * np.sqrt(2 / powers)
    return np.asarray(distance * np.exp(-(distance**2) / 2) / powers)


def focused(link: Link, snr_db: float, target: float, vectors: int, most_phases: int = 1) -> Link:
    """With at least so many vectors on the drops that set the error rate, and fewer on the rest."""
    powers = error_powers(link := link.with_vectors(vectors), snr_db)
    slopes = np.sum(error_slopes(link, powers, target) * powers, axis=1)
    order = np.argsort(-slopes, kind="stable")
    count = int(np.searchsorted(np.cumsum(slopes[order]), HARD_SHARE * slopes.sum())) + 1
    # Both are powers of two, so the vectors are a multiple of both.
    most = 1 << (link.vectors // link.vectors_per_trial).bit_length() - 1
    thinning, phases = min(MOST_THINNING, most), min(most_phases, most)
    share = link.with_vectors(-(-link.vectors // max(thinning, phases)))
    hard = tuple(sorted((link.first_drop + order[:count]).tolist()))
    return replace(
        link, vectors=max(thinning, phases) * share.vectors, focus=Focus(hard, thinning, phases)
    )
