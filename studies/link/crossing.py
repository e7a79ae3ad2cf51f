"""Where a BER curve meets its target, and how sure that is."""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from varpoint.models.formats.integers import Array, Floats
from varpoint.models.link.channels import rng_for
from varpoint.studies.link.blocks import Link

RESAMPLES = 1000
BOOTSTRAP_STREAM = 200
FEWEST_ERRORS = 100


class Loss(NamedTuple):
    snr_db: float | None
    loss_db: float | None
    loss_interval_db: tuple[float | None, float | None] | None
    note: str | None


class LossRecord(TypedDict):
    """`note` says why the loss or an end of its interval is missing."""

    loss_db: float | None
    loss_interval_db: Sequence[float | None] | None
    note: str | None


def loss_of(record: LossRecord) -> LossRecord:
    """Without the other keys that it has."""
    return {
        "loss_db": record["loss_db"],
        "loss_interval_db": record["loss_interval_db"],
        "note": record["note"],
    }


def crossing(snrs: Floats, ber: Floats, target: float) -> Floats:
    """The SNR at which each curve, ... x SNRs, first falls to the target; linear in log BER.

    It is +inf for a curve that never does, -inf for one that starts there, and NaN for one that
    falls to no errors at all, as then nothing says where it crossed.
    """
    reached = ber <= target
    after = reached.argmax(axis=-1)
    before = np.maximum(after - 1, 0)
    high, low = (np.take_along_axis(ber, index[..., None], -1)[..., 0] for index in (before, after))
    with np.errstate(divide="ignore", invalid="ignore"):
        found = snrs[before] + (snrs[after] - snrs[before]) * np.log(high / target) / np.log(
            high / low
        )
    found = np.where(low == 0, np.nan, found)
    return np.where(reached.any(axis=-1), np.where(after == 0, -np.inf, found), np.inf)


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _why_not(snr: float, snrs: Floats, ber: Floats, target: str) -> str | None:
    if snr == np.inf:
        return f"never reaches {target} up to {snrs[-1]:g} dB; its lowest is {ber.min():.2g}"
    if snr == -np.inf:
        return f"is below {target} at {snrs[0]:g} dB already; give lower SNRs"
    if np.isnan(snr):
        return "too few errors to tell: none just past the target; give more vectors or closer SNRs"
    return None


def _resampled(errors: Array, seed: int) -> Floats:
    """Error sums, resamples x curves x SNRs. All curves share each resample of the drops."""
    rng, drops = rng_for(seed, BOOTSTRAP_STREAM), errors.shape[-1]
    counts = errors.astype(np.float64)
    draws = (
        np.bincount(rng.integers(drops, size=drops), minlength=drops) for _ in range(RESAMPLES)
    )
    return np.array([counts @ weights.astype(np.float64) for weights in draws])


def losses(snrs: Floats, errors: Array, link: Link, target: float) -> list[Loss]:
    """Each curve's loss against the first, with a 95% interval. `errors`: curves x SNRs x drops."""
    bits, goal = link.trials_per_drop * errors.shape[-1], f"{link.rate_name} {target:g}"
    if bits * target < FEWEST_ERRORS:
        note: str | None = (
            f"too few errors to tell: {bits} {'blocks' if link.code_rate else 'bits'} give about "
            f"{bits * target:.2g} at {goal}, and {FEWEST_ERRORS} are needed; give more "
            "drops or vectors"
        )
        return [Loss(None, None, None, note)] * len(errors)
    ber = errors.sum(axis=-1) / bits
    found = crossing(snrs, ber, target)
    again = crossing(snrs, _resampled(errors, link.seed) / bits, target)
    results = []
    for curve, snr in enumerate(found):
        note = _why_not(snr, snrs, ber[curve], goal)
        if note or not np.isfinite(found[0]):
            results.append(
                Loss(
                    _finite(snr),
                    None,
                    None,
                    note or "floating point has no crossing to compare with",
                )
            )
        elif errors.shape[-1] < 2:
            results.append(
                Loss(snr, snr - found[0], None, "one drop gives no interval" if curve else None)
            )
        else:
            with np.errstate(invalid="ignore"):
                spread = again[:, curve] - again[:, 0]
            # A resample with no crossing counts against both ends.
            low, high = (
                _finite(
                    np.quantile(np.where(np.isnan(spread), worst, spread), share, method="nearest")
                )
                for worst, share in ((-np.inf, 0.025), (np.inf, 0.975))
            )
            note = (
                "the interval is open: some resamples do not cross the target"
                if None in (low, high) and curve
                else None
            )
            results.append(Loss(float(snr), float(snr - found[0]), (low, high), note))
    return results


def losses_near(
    snr_db: float, guess_db: float, ideal: Array, step_db: float, errors: Array, seed: int
) -> list[Loss]:
    """Losses that lie near a guess, from one SNR for each.

    `ideal` holds floating point's errors by drop, at its crossing `snr_db` and `step_db` above.
    `errors` is curves x drops, at `guess_db` above that crossing. A curve with just as many errors
    loses just the guess, and floating point's slope turns any difference into dB."""
    counts = np.concatenate([ideal, errors])
    at, above, *curves = np.vstack([counts.sum(axis=-1), _resampled(counts, seed)]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        found = guess_db + step_db * np.log(curves / at) / np.log(at / above)
    # With no slope, nothing can be told.
    found = np.where((at > above) & (above > 0), found, np.inf)
    ends = np.quantile(found[:, 1:], (0.025, 0.975), axis=1, method="nearest").T
    return [
        Loss(_finite(snr_db + loss), _finite(loss), (_finite(low), _finite(high)), None)
        for loss, (low, high) in zip(found[:, 0], ends, strict=True)
    ]
