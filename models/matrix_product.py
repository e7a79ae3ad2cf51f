"""The fast path for exact sums: look-up tables, cache-sized blocks and BLAS.

Muting needs no loop over products: the result is W y less (small W)(small y).
"""

import numpy as np

from varpoint.models.integers import Array, Ints
from varpoint.models.matrix import Thresholds
from varpoint.models.operand import Operand

MAX_SHORT_WIDTH = 15
ENTRIES_PER_BLOCK = 1 << 16
FLOAT32_EXACT = 1 << 24


def _only_small(operand: Operand, raw: Ints, values: Array, threshold: Array) -> Array:
    """`values` with zero for every entry that is not small."""
    word = np.int16 if operand.port.width <= MAX_SHORT_WIDTH else np.int64
    below = np.abs(raw.astype(word, order="C")) < threshold.astype(word)[..., None]
    if raw.shape[-1] == 2:
        # Each pair of flags as one 16-bit word: both stay set, or neither.
        pairs = below.view(np.uint16)
        pairs *= pairs == 0x0101
    return np.asarray(values * below)


def _real_matrix(w: Array) -> Array:
    """W as the real matrix that maps interleaved parts of y to interleaved parts of W y."""
    drops, users, antennas, parts = w.shape
    matrix = np.empty((drops, users, parts, antennas, parts), dtype=w.dtype)
    matrix[:, :, 0, :, 0] = w[..., 0]
    if parts == 2:
        matrix[:, :, 0, :, 1] = -w[..., 1]
        matrix[:, :, 1, :, 0] = w[..., 1]
        matrix[:, :, 1, :, 1] = w[..., 0]
    return matrix.reshape(drops, users * parts, antennas * parts).transpose(0, 2, 1)


def _block(threshold: Ints | int, entries: tuple[int, ...], block: tuple[slice, ...]) -> Array:
    limit = np.asarray(threshold)
    return np.broadcast_to(limit, entries)[block] if limit.ndim else limit


def blas_sums(
    w_operand: Operand, y_operand: Operand, w: Array, y: Array, thresholds: Thresholds
) -> Ints:
    """Exact sums of uncut products. The caller sees to it that they fit a float64."""
    drops, vectors, antennas, parts = y.shape
    users = w.shape[1]
    muting = np.any(thresholds.y) and np.any(thresholds.w)
    y_bound = -y_operand.at_multiplier.exact_fxp().raw_range[0]
    sums = np.empty((drops, vectors, users * parts), dtype=np.int64)
    vector_step = max(1, ENTRIES_PER_BLOCK // (antennas * parts))
    drop_step = max(1, vector_step // max(vectors, users))
    for drop in range(0, drops, drop_step):
        some = slice(drop, drop + drop_step)
        w_raw = w_operand.port.check(w[some])
        w_values = w_operand.looked_up(w_raw, np.float64)
        # No partial sum can pass this, in whatever order BLAS adds.
        bound = np.abs(w_values).reshape(-1, antennas * parts).sum(axis=1).max() * y_bound
        dtype = np.float32 if bound <= FLOAT32_EXACT else np.float64
        w_values = w_values.astype(dtype, copy=False)
        matrix = _real_matrix(w_values)
        if muting:
            limit = _block(thresholds.w, w.shape[:-1], (some,))
            small_matrix = _real_matrix(_only_small(w_operand, w_raw, w_values, limit))
        for vector in range(0, vectors, vector_step):
            block = (some, slice(vector, vector + vector_step))
            y_raw = y_operand.port.check(y[block])
            y_values = y_operand.looked_up(y_raw, dtype)
            flat = (*y_raw.shape[:2], antennas * parts)
            result = y_values.reshape(flat) @ matrix
            if muting:
                limit = _block(thresholds.y, y.shape[:-1], block)
                small_values = _only_small(y_operand, y_raw, y_values, limit)
                result -= small_values.reshape(flat) @ small_matrix
            sums[block] = result
    return sums.reshape(drops, vectors, users, parts)
