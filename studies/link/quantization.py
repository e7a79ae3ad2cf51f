"""The paper's first two experiments: the densities of y and W, and NMSE against width."""

from collections.abc import Sequence
from functools import partial
from typing import TypedDict

import numpy as np

from varpoint import defaults
from varpoint.models.arith.entries import from_parts, to_parts
from varpoint.models.formats.integers import Array, Floats
from varpoint.models.link.channels import Channels
from varpoint.models.link.uplink import Reception, beam_energy_shares, control_power
from varpoint.studies.link.blocks import Block, Link
from varpoint.studies.workers import LOCAL, Workers

DOMAINS = ("antenna", "beamspace")
SIGNALS = ("y", "W")
DB_PER_BIT = 20 * np.log10(2)
DENSITY_BINS = 201
DESCRIBED_ENTRIES = 1 << 21


class SampleSettings(TypedDict):
    channels: str
    samples: int
    snr_db: float


class NmseResult(SampleSettings):
    bits: list[int]
    antenna_db: list[float]
    beamspace_db: list[float]
    gap_bits: float


class Density(TypedDict):
    signal: str
    domain: str
    peak_to_rms_db: float
    kurtosis: float
    density: list[float]


class DensitiesResult(SampleSettings):
    values: list[float]
    signals: list[Density]


def _settings(link: Link, snr_db: float) -> SampleSettings:
    return {"channels": link.channels.label, "samples": link.drops, "snr_db": snr_db}


def _signals(block: Block, snr_db: float) -> list[tuple[Floats, Floats]]:
    """The parts of y and of W, in each domain."""
    receptions = [Reception(sent, snr_db) for sent in block.transmissions()]
    return [
        (
            to_parts(np.concatenate([r.y(domain) for r in receptions]), 2),
            to_parts(np.concatenate([r.w(domain) for r in receptions]), 2),
        )
        for domain in DOMAINS
    ]


def _block_peaks(snr_db: float, block: Block) -> Floats:
    return np.array([[max(s.max(), -s.min()) for s in pair] for pair in _signals(block, snr_db)])


def _peaks(link: Link, snr_db: float, workers: Workers) -> Floats:
    """The largest component of each signal, domains x signals. This takes a pass of its own."""
    peaks = np.zeros((len(DOMAINS), len(SIGNALS)))
    for found in workers.map(partial(_block_peaks, snr_db), link.blocks(), "Finding the peaks"):
        peaks = np.maximum(peaks, found)
    return peaks


def _quantized(parts: Floats, peak: float, width: int) -> Array:
    """FXP(width, width - 1) of parts / peak, scaled back: to nearest, ties up, saturating."""
    top = 2.0 ** (width - 1)
    raw = parts * (top / peak)
    raw += 0.5
    np.minimum(np.floor(raw, out=raw), top - 1, out=raw)
    raw *= peak / top
    return from_parts(raw)


def _block_energies(snr_db: float, peaks: Floats, bits: Sequence[int], block: Block) -> Floats:
    """For each domain: the energy of W y, then that of its error at each width."""
    rows = []
    for (y, w), (y_peak, w_peak) in zip(_signals(block, snr_db), peaks, strict=True):
        exact = from_parts(y) @ from_parts(w).mT
        errors = (_quantized(y, y_peak, n) @ _quantized(w, w_peak, n).mT - exact for n in bits)
        rows.append([np.vdot(values, values).real for values in (exact, *errors)])
    return np.array(rows)


def gap_in_bits(bits: Sequence[int], antenna_db: Floats, beamspace_db: Floats) -> float:
    """How many bits fewer the antenna domain needs for beamspace's NMSE at the largest width."""
    level = beamspace_db[-1]
    within = float(np.clip(level, antenna_db.min(), antenna_db.max()))
    matching = np.interp(-within, -antenna_db, bits) - (level - within) / DB_PER_BIT
    return float(bits[-1] - matching)


def nmse(
    link: Link, bits: Sequence[int], snr_db: float = defaults.NMSE_SNR_DB, workers: Workers = LOCAL
) -> NmseResult:
    work = partial(_block_energies, snr_db, _peaks(link, snr_db, workers), bits)
    energies = sum(workers.map(work, link.blocks(), "Quantizing"), np.zeros(1))
    antenna_db, beamspace_db = 10 * np.log10(np.maximum(energies[:, 1:] / energies[:, :1], 1e-30))
    return {
        **_settings(link, snr_db),
        "bits": list(bits),
        "antenna_db": antenna_db.tolist(),
        "beamspace_db": beamspace_db.tolist(),
        "gap_bits": gap_in_bits(bits, antenna_db, beamspace_db),
    }


def _block_histograms(snr_db: float, peaks: Floats, block: Block) -> Floats:
    """For each domain and signal: the counts, then the second and fourth moments' sums."""
    rows = []
    for pair, pair_peaks in zip(_signals(block, snr_db), peaks, strict=True):
        for parts, peak in zip(pair, pair_peaks, strict=True):
            real = parts[..., 0].ravel() / peak
            bins = np.minimum(((real + 1) * (DENSITY_BINS / 2)).astype(np.intp), DENSITY_BINS - 1)
            squares = real * real
            rows.append(
                [*np.bincount(bins, minlength=DENSITY_BINS), squares.sum(), squares @ squares]
            )
    return np.array(rows)


def densities(
    link: Link, snr_db: float = defaults.NMSE_SNR_DB, workers: Workers = LOCAL
) -> DensitiesResult:
    """Each signal is scaled by its own peak into [-1, 1], as it is for quantization."""
    work = partial(_block_histograms, snr_db, _peaks(link, snr_db, workers))
    totals = sum(workers.map(work, link.blocks(), "Counting"), np.zeros(1))
    signals: list[Density] = []
    names = ((domain, signal) for domain in DOMAINS for signal in SIGNALS)
    for (domain, signal), (*counts, second, fourth) in zip(names, totals.tolist(), strict=True):
        total = sum(counts)
        signals.append(
            {
                "signal": f"Re {signal}",
                "domain": domain,
                "peak_to_rms_db": float(-10 * np.log10(second / total)),
                "kurtosis": fourth * total / second**2,
                "density": [count / total * DENSITY_BINS / 2 for count in counts],
            }
        )
    centres = (2 * np.arange(DENSITY_BINS) + 1) / DENSITY_BINS - 1
    return {**_settings(link, snr_db), "values": centres.tolist(), "signals": signals}


def describe_channels(source: Channels, drops: int) -> tuple[int, list[float], float]:
    """Of the first drops: their number, and the medians of the energy in a user's strongest beams
    and of the condition number after power control."""
    h = source.take(0, min(drops, max(DESCRIBED_ENTRIES // (source.antennas * source.users), 1)))
    return len(h), beam_energy_shares(h), float(np.median(np.linalg.cond(control_power(h))))
