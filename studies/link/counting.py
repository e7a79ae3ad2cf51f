"""Counts the errors of floating-point LMMSE and of designs, all on the same symbols and noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from varpoint.models.arith.entries import NO_MUTING, Thresholds, to_parts
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.formats.integers import Array, Floats, Ints
from varpoint.models.link.levels import best_level
from varpoint.models.link.uplink import Operands, Reception
from varpoint.studies.link.blocks import Block, Link
from varpoint.studies.link.quantization import DOMAINS
from varpoint.studies.workers import Workers
from varpoint.tb import compile_rtl

DROPS_FOR_A_LEVEL = 2048

_compiled = lru_cache(maxsize=16)(compile_rtl)


@dataclass(frozen=True)
class Contender:
    """It gets y at a level that is off by `level_db`."""

    design: MatrixDesign
    thresholds: Thresholds = NO_MUTING
    rtl: bool = False
    level_db: float = 0.0


class Counts(NamedTuple):
    """Floating point is the first curve. `errors` are curves x SNRs x drops. The others are curves
    x SNRs, and means over the drops: the shares of muted products and of saturated results, the
    output's value for a symbol of one, and a design's own error power over floating point's."""

    errors: Array
    muted: Array
    saturated: Array
    output_level: Array
    added_noise: Array


class _Point(NamedTuple):
    """One SNR, with what all drops share there: W's peak in each domain, and each output level."""

    snr_db: float
    w_peaks: Mapping[str, float | None]
    output_levels: Mapping[MatrixDesign, float]


def _block_w_peaks(snrs: Sequence[float], block: Block) -> Floats:
    equalizers = [block.equalizer(snr) for snr in snrs]
    return np.array([[np.abs(to_parts(e.w(d), 2)).max() for d in DOMAINS] for e in equalizers])


def w_peaks(link: Link, snrs: Sequence[float], workers: Workers) -> list[dict[str, float | None]]:
    """For each SNR and domain, the largest component of all matrices; None scales each row."""
    if not link.global_w_scale:
        return [dict.fromkeys(DOMAINS) for _ in snrs]
    found = list(workers.map(partial(_block_w_peaks, snrs), link.blocks(), "Finding W's peak"))
    return [dict(zip(DOMAINS, row, strict=True)) for row in np.max(found, axis=0).tolist()]


def _output_levels(
    link: Link, field: Sequence[Contender], snr: float, peaks: Mapping[str, float | None]
) -> dict[MatrixDesign, float]:
    """For each design with row gains: one for all drops and all levels of y, chosen on the first
    drops. Rounding W as a whole moves the gains too little to matter here."""
    first_drops, levels = replace(link, drops=min(link.drops, DROPS_FOR_A_LEVEL), focus=None), {}
    for design in {each.design for each in field if each.design.protocol.gain_format}:
        plain, gains = replace(design, weight_rounding=None), list[Floats]()
        y_levels = sorted(each.level_db for each in field if each.design == design)
        for equalizer in (block.equalizer(snr) for block in first_drops.blocks()):
            w_gains = equalizer.weights(plain, peaks[design.domain]).gains
            gains += (equalizer.gain(plain, w_gains, db) for db in {y_levels[0], y_levels[-1]})
        levels[design] = best_level(design, np.concatenate(gains))
    return levels


def _count(field: Sequence[Contender], points: Sequence[_Point], block: Block) -> Floats:
    """Each field of `Counts` for each drop: fields x curves x SNRs x drops."""
    link, pieces, drops = block.link, [], slice(0, 0)
    designs = {contender.design for contender in field}
    equalizers = (block.equalizer(point.snr_db) for point in points if designs)
    # For a whole block at once, as rounding W as a whole is slow in small pieces.
    weights = [
        {design: equalizer.weights(design, point.w_peaks[design.domain]) for design in designs}
        for point, equalizer in zip(points, equalizers, strict=False)
    ]
    for sent in block.transmissions():
        drops = slice(drops.stop, drops.stop + len(sent.sent))
        pieces.append(np.zeros((len(Counts._fields), 1 + len(field), len(points), len(sent.sent))))
        counts = Counts(*pieces[-1])
        for place, point in enumerate(points):
            reception = Reception(sent, point.snr_db)
            ideal, inputs = reception.float_estimates(), dict[object, Ints]()
            counts.errors[0, place] = block.weight * link.errors(sent, ideal)
            for curve, contender in enumerate(field, 1):
                design, level_db, at = contender.design, contender.level_db, (curve, place)
                if (key := (design.domain, design.y_format, design.y_rms, level_db)) not in inputs:
                    inputs[key] = reception.raw_y(design, level_db)
                (raw, gains), level = weights[place][design], point.output_levels.get(design)
                gain = reception.gain(design, gains[drops], level_db)
                operands = Operands.levelled(design, raw[drops], inputs[key], gain, level)
                of_core = (operands.w, operands.y, contender.thresholds, operands.row_gains)
                results = (_compiled(design) if contender.rtl else design).predict(*of_core)
                estimates = operands.estimates(design, results)
                counts.errors[at] = block.weight * link.errors(sent, estimates)
                added = np.mean(to_parts(estimates - ideal, 2) ** 2, axis=1).sum(axis=-1)
                counts.added_noise[at] = np.mean(added / reception.error_power, axis=-1)
                if contender.thresholds != NO_MUTING:
                    counts.muted[at] = design.muted_share(*of_core[:3])
                if design.plan.saturates:
                    counts.saturated[at] = design.saturates(*of_core).mean(axis=(1, 2))
                counts.output_level[at] = level or 0
    by_drop = np.concatenate(pieces, axis=-1).reshape(*pieces[0].shape[:-1], -1, block.phases)
    return np.asarray(np.concatenate([by_drop[:1].sum(axis=-1), by_drop[1:].mean(axis=-1)]))


def count_errors(
    link: Link, field: Sequence[Contender], snrs: Sequence[float], workers: Workers, label: str
) -> Counts:
    peaks = w_peaks(link if field else replace(link, global_w_scale=False), snrs, workers)
    points = [
        _Point(snr, at, _output_levels(link, field, snr, at))
        for snr, at in zip(snrs, peaks, strict=True)
    ]
    errors, sums = [], 0.0
    for own, *shares in workers.map(partial(_count, field, points), link.blocks(), label):
        errors.append(own.astype(np.int32))
        sums += np.sum(shares, axis=-1)
    return Counts(np.concatenate(errors, axis=-1), *np.divide(sums, link.drops))
