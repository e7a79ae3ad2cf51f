"""Bit error rates of floating-point LMMSE and of designs, all on the same symbols and noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NotRequired

import numpy as np

from varpoint import defaults
from varpoint.models.arith.entries import NO_MUTING, Thresholds, to_parts
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array, Floats, Ints
from varpoint.models.link.channels import Channels
from varpoint.models.link.levels import best_level
from varpoint.models.link.shaping import Weights
from varpoint.models.link.uplink import Operands, Reception
from varpoint.studies.link.blocks import Block, Link, LinkSettings
from varpoint.studies.link.crossing import LossRecord, crossing, losses
from varpoint.studies.link.quantization import DOMAINS
from varpoint.studies.workers import LOCAL, Workers
from varpoint.tb import compile_rtl

USUAL_DROPS, USUAL_VECTORS = 2048, 128_000
PILOT_SNRS = np.arange(-30.0, 61.0, 3.0)
CURVE_OFFSETS = (-9, -6, -4, -2, -1, 0, 1, 2, 4)
CROSSING_OFFSETS = (-1, 0, 1, 2)
RESAMPLING_MARGIN = 3.0
FURTHER_STEPS = (2, 2, 3, 4, 5)

_compiled = lru_cache(maxsize=16)(compile_rtl)


@dataclass(frozen=True)
class Contender:
    design: MatrixDesign
    thresholds: Thresholds = NO_MUTING
    rtl: bool = False


class Curve(LossRecord):
    snr_db: float | None
    muted: float
    ber: list[float]
    errors: list[int]
    muted_by_snr: list[float]
    # With a row gain: the output's value for a symbol of one. With an output format: the share of
    # the results that saturate. Each for every SNR.
    level_by_snr: NotRequired[list[float]]
    saturated_by_snr: NotRequired[list[float]]


class BerResult(LinkSettings):
    target: float
    bits: int
    snr_db: list[float]
    float_snr_db: float | None
    float_note: str | None
    float_ber: list[float]
    designs: dict[str, Curve]


def usual_size(channels: Channels, drops: int | None, vectors: int | None) -> tuple[int, int]:
    """Drops and vectors for each. A file's drops are not repeated, as they would be resampled."""
    if channels.available and drops and drops > channels.available:
        raise InputError(f"--drops {drops}: {channels.label} holds only {channels.available}")
    drops = drops or channels.available or USUAL_DROPS
    return drops, vectors or min(max(USUAL_VECTORS // drops, 4), 20_000)


def _block_w_peaks(snrs: Sequence[float], block: Block) -> Floats:
    receptions = [
        [Reception(sent, snr) for snr in snrs]
        for sent in replace(block, link=replace(block.link, vectors=1)).transmissions()
    ]
    peaks = [
        [[np.abs(to_parts(r.w(domain), 2)).max() for domain in DOMAINS] for r in row]
        for row in receptions
    ]
    return np.asarray(np.max(peaks, axis=0))


def w_peaks(link: Link, snrs: Sequence[float], workers: Workers) -> list[dict[str, float | None]]:
    """For each SNR and domain, the largest component of all matrices; None scales each row."""
    if not link.global_w_scale:
        return [dict.fromkeys(DOMAINS) for _ in snrs]
    found = list(workers.map(partial(_block_w_peaks, snrs), link.blocks(), "Finding W's peak"))
    return [dict(zip(DOMAINS, row, strict=True)) for row in np.max(found, axis=0).tolist()]


def _weights(
    designs: Sequence[MatrixDesign], block: Block, snr: float, peaks: Mapping[str, float | None]
) -> list[Weights]:
    """For a whole block at once, as rounding W as a whole is slow in small pieces."""
    equalizer = block.equalizer(snr)
    found = {design: equalizer.weights(design, peaks[design.domain]) for design in set(designs)}
    return [found[design] for design in designs]


def _level(
    link: Link, design: MatrixDesign, snr: float, peaks: Mapping[str, float | None]
) -> float | None:
    """One for all drops, chosen on the first. Rounding W as a whole would be slow, and moves the
    gains too little to matter here."""
    if not design.protocol.gain_format:
        return None
    plain, gains = replace(design, weight_rounding=None), []
    for block in replace(link, drops=min(link.drops, USUAL_DROPS)).blocks():
        equalizer = block.equalizer(snr)
        gains.append(equalizer.gain(plain, equalizer.weights(plain, peaks[design.domain]).gains))
    return best_level(design, np.concatenate(gains))


def _count(
    contenders: Sequence[Contender],
    snrs: Sequence[float],
    peaks: Sequence[Mapping[str, float | None]],
    levels: Sequence[Sequence[float | None]],
    block: Block,
) -> tuple[Array, Floats]:
    """Wrong bits, curves x SNRs x drops, with floating point first; and for each curve and SNR,
    the sums over the drops of the muted share, the saturated share and the level."""
    all_errors, all_shares, drops = [], [], slice(0, 0)
    designs = [contender.design for contender in contenders]
    weights = [
        _weights(designs, block, snr, at) if designs else []
        for snr, at in zip(snrs, peaks, strict=True)
    ]
    for sent in block.transmissions():
        drops = slice(drops.stop, drops.stop + len(sent.h))
        errors = np.zeros((1 + len(contenders), len(snrs), len(sent.h)), np.int32)
        shares = np.zeros((*errors.shape[:2], 3, len(sent.h)), np.float32)
        for point, snr in enumerate(snrs):
            reception = Reception(sent, snr)
            errors[0, point] = sent.qam.bit_errors(sent.sent, reception.float_estimates())
            inputs: dict[object, Ints] = {}
            for curve, contender in enumerate(contenders, 1):
                design, thresholds = contender.design, contender.thresholds
                if (key := (design.domain, design.y_format, design.y_rms)) not in inputs:
                    inputs[key] = reception.raw_y(design)
                raw, gains = weights[point][curve - 1]
                gain = reception.gain(design, gains[drops])
                level = levels[point][curve - 1]
                operands = Operands.levelled(design, raw[drops], inputs[key], gain, level)
                inputs_of_core = (operands.w, operands.y, thresholds, operands.row_gains)
                results = (_compiled(design) if contender.rtl else design).predict(*inputs_of_core)
                errors[curve, point] = sent.qam.bit_errors(
                    sent.sent, operands.estimates(design, results)
                )
                if thresholds != NO_MUTING:
                    shares[curve, point, 0] = design.muted_share(*inputs_of_core[:3])
                if design.plan.saturates:
                    shares[curve, point, 1] = design.saturates(*inputs_of_core).mean(axis=(1, 2))
                shares[curve, point, 2] = level or 0
        all_errors.append(errors)
        all_shares.append(shares)
    return np.concatenate(all_errors, axis=-1), np.concatenate(all_shares, axis=-1).sum(axis=-1)


def _curves(
    link: Link, contenders: Sequence[Contender], snrs: Sequence[float], workers: Workers, label: str
) -> tuple[Array, Floats]:
    peaks = w_peaks(link if contenders else replace(link, global_w_scale=False), snrs, workers)
    levels = [
        [_level(link, contender.design, snr, at) for contender in contenders]
        for snr, at in zip(snrs, peaks, strict=True)
    ]
    count = partial(_count, contenders, snrs, peaks, levels)
    errors, shares = zip(*workers.map(count, link.blocks(), label), strict=True)
    return np.concatenate(errors, axis=-1), np.sum(shares, axis=0) / link.drops


def float_crossing(link: Link, target: float, workers: Workers = LOCAL) -> float:
    """Roughly where floating point meets the target, from a short run."""
    drops = min(link.drops, 1024)
    pilot = replace(link, drops=drops, vectors=min(link.vectors, -(-8192 // drops)))
    errors, _ = _curves(pilot, [], PILOT_SNRS.tolist(), workers, "Finding the SNR range")
    ber = errors[0].sum(axis=-1) / (pilot.bits_per_drop * drops)
    found = float(crossing(PILOT_SNRS, ber, target))
    if np.isnan(found):
        return float(PILOT_SNRS[np.argmax(ber == 0)])
    return float(np.clip(found, PILOT_SNRS[0], 30.0 if found == np.inf else PILOT_SNRS[-1]))


def _check(link: Link, contenders: Mapping[str, Contender]) -> None:
    size = (link.channels.antennas, link.channels.users)
    for name, contender in contenders.items():
        design = contender.design
        if not design.complex:
            raise InputError(f"{name} has complex = false, but the uplink is complex")
        if (design.antennas, design.users) != size:
            raise InputError(
                f"{name} is {design.antennas} x {design.users}, but the channels are {size[0]} x "
                f"{size[1]}"
            )


def ber(
    link: Link,
    contenders: Mapping[str, Contender],
    target: float = defaults.TARGET_BER,
    snrs: Sequence[float] | None = None,
    workers: Workers = LOCAL,
    offsets: Sequence[int] = CURVE_OFFSETS,
) -> BerResult:
    """Without `snrs`, the points lie at `offsets` from the target, and go on until all reach it."""
    _check(link, contenders)
    field = list(contenders.values())
    further: Sequence[int] = ()
    if snrs is None:
        centre = round(float_crossing(link, target, workers))
        snrs, further = [float(centre + offset) for offset in offsets], FURTHER_STEPS
    points, bits = list(snrs), link.bits_per_drop * link.drops
    errors, shares = _curves(link, field, points, workers, "Counting errors")
    for end, sign in ((0, -1), (-1, 1)):
        for step in further:
            # Resamples need room on both sides, so go on until the target is well inside.
            per_drop = errors[:, end] / link.bits_per_drop
            margin = RESAMPLING_MARGIN * per_drop.std(axis=-1) / np.sqrt(link.drops)
            if (sign * (target - per_drop.mean(axis=-1)) > margin).all():
                break
            point, place = points[end] + sign * step, len(points) if end else 0
            more = _curves(link, field, [point], workers, f"Going on to {point:g} dB")
            points.insert(place, point)
            errors, shares = (
                np.insert(old, [place], new, axis=1)
                for old, new in zip((errors, shares), more, strict=True)
            )
    reference, *results = losses(np.array(points), errors, link.bits_per_drop, target, link.seed)
    counts, (muted, saturated, levels) = errors.sum(axis=-1), np.moveaxis(shares, -1, 0)
    designs: dict[str, Curve] = {
        name: {
            "snr_db": loss.snr_db,
            "loss_db": loss.loss_db,
            "loss_interval_db": loss.loss_interval_db,
            "note": loss.note,
            "muted": float(np.interp(reference.snr_db or np.median(points), points, muted[curve])),
            "ber": (counts[curve] / bits).tolist(),
            "errors": counts[curve].tolist(),
            "muted_by_snr": muted[curve].tolist(),
        }
        for curve, (name, loss) in enumerate(zip(contenders, results, strict=True), 1)
    }
    for curve, (name, contender) in enumerate(contenders.items(), 1):
        if contender.design.protocol.gain_format:
            designs[name]["level_by_snr"] = levels[curve].tolist()
        if contender.design.plan.saturates:
            designs[name]["saturated_by_snr"] = saturated[curve].tolist()
    return {
        **link.settings(),
        "target": target,
        "bits": bits,
        "snr_db": points,
        "float_snr_db": reference.snr_db,
        "float_note": reference.note,
        "float_ber": (counts[0] / bits).tolist(),
        "designs": designs,
    }
