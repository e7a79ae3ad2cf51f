"""Which blocks of a coded link fail, told from their soft bits with no decoder."""

import numpy as np

from varpoint.models.arith.entries import to_parts
from varpoint.models.formats.integers import Bools, Floats, Ints
from varpoint.models.link.channels import Complexes
from varpoint.models.link.qam import Qam

# One resource block of 5G: 12 subcarriers by 14 symbols.
BLOCK_SYMBOLS = 168
# 5G's LDPC code of that length needs so much more information in each bit than its rate.
CODING_GAP = 0.06


def soft_bits(qam: Qam, sent: Ints, estimates: Complexes) -> Floats:
    """Max-log likelihood ratios that are positive where they favour the bit that was sent: drops x
    blocks x users x bits. The receiver knows each block's noise power, the core's errors included.

    `sent` and `estimates` are drops x vectors x users, with whole blocks of vectors."""
    drops, vectors, users = estimates.shape
    points = qam.amplitudes(np.arange(qam.levels)).astype(np.float32)
    received = to_parts(estimates, 2).astype(np.float32)
    distances = (received - points[:, None, None, None, None]) ** 2
    codes, ratios = np.arange(qam.levels) ^ np.arange(qam.levels) >> 1, []
    for bit in range(qam.bits // 2):
        is_one = (codes >> bit & 1).astype(bool)
        for_zero = distances[is_one].min(axis=0) - distances[~is_one].min(axis=0)
        ratios.append(np.where(is_one[sent], -for_zero, for_zero))
    in_blocks = (drops, vectors // BLOCK_SYMBOLS, BLOCK_SYMBOLS, users, -1)
    errors = (received - points[sent]).reshape(in_blocks)
    noise = 2 * np.mean(errors**2, axis=(2, 4), keepdims=True) + np.finfo(np.float32).eps
    scaled = np.stack(ratios, axis=-1).reshape(in_blocks) / noise
    return np.asarray(scaled.swapaxes(2, 3).reshape(*in_blocks[:2], users, -1))


def failed_blocks(qam: Qam, sent: Ints, estimates: Complexes, code_rate: float) -> Bools:
    """Drops x blocks x users: those whose soft bits carry too little mutual information."""
    missing = np.logaddexp(0, -soft_bits(qam, sent, estimates)).mean(axis=-1) / np.log(2)
    return np.asarray(1 - missing < code_rate + CODING_GAP)
