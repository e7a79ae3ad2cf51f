"""Exact sums of narrow complex operands, by a loop in C that reads each input once.

NumPy needs a pass each to check, convert and split y, and on some processors those alone take
longer than the product. The loop is built when varpoint is installed, if a compiler is there.
"""

from functools import lru_cache

import numpy as np

from varpoint.models.arith.entries import Thresholds, is_small, pieces_of
from varpoint.models.arith.operand import Operand
from varpoint.models.formats.integers import Array, Ints

try:
    from varpoint.models.arith._narrow_sums import fill
except ImportError:
    IS_BUILT = False
else:
    IS_BUILT = True

# It bounds the copy of an input that is not contiguous int64.
PRODUCTS_AT_ONCE = 1 << 20
# The loop reads all of W for each vector. Once that leaves the cache, BLAS is quicker.
MAX_W_ENTRIES = 1 << 15


def applies(w_operand: Operand, y_operand: Operand, w: Array, thresholds: Thresholds) -> bool:
    """Each entry must convert on its own to 16 bits, and no sum may pass 32."""
    _, users, antennas, parts = w.shape
    return (
        IS_BUILT
        and parts == 2
        and users * antennas <= MAX_W_ENTRIES
        and not any(map(np.ndim, thresholds))
        and w_operand.bound * y_operand.bound * antennas * parts <= np.iinfo(np.int32).max
        and all(
            operand.block == 1 and operand.has_tables and operand.bound <= np.iinfo(np.int16).max
            for operand in (w_operand, y_operand)
        )
    )


@lru_cache(maxsize=16)
def _table(operand: Operand, threshold: int) -> tuple[Array, int]:
    """The loop's `Part` for each exponent and each raw value, and the number of raw values. Parts
    that share no exponent need only one row, which holds each under its own."""
    low, high = operand.port.raw_range
    raw = np.arange(low, high + 1)[:, None]
    is_large = ~is_small(operand.port, raw, threshold)
    if operand.shared:
        values, index = np.left_shift(*operand.table), operand.convert(raw)[1][:, 0]
    else:
        values, index = operand.values(raw), np.array(0)
    fields = np.broadcast_arrays(values.reshape(-1, len(raw)), is_large, index)
    return np.stack(fields, axis=-1).astype(np.int16, order="C"), len(raw)


def _packed(operand: Operand, raw: Array) -> Ints:
    """The loop checks the range of int64 itself."""
    return np.require(raw if raw.dtype == np.int64 else operand.port.check(raw), None, ("C", "A"))


def fill_narrow(
    sums: Ints, w_operand: Operand, y_operand: Operand, w: Array, y: Array, thresholds: Thresholds
) -> None:
    w_table, y_table = _table(w_operand, int(thresholds.w)), _table(y_operand, int(thresholds.y))
    for drops, pieces in pieces_of(w, y, PRODUCTS_AT_ONCE):
        w_raw = _packed(w_operand, w[drops])
        # With no vector, W is checked all the same.
        for vectors in pieces or [slice(0)]:
            y_raw, piece = _packed(y_operand, y[drops, vectors]), sums[drops, vectors]
            packed = np.ascontiguousarray(piece)
            if not fill(packed, w_raw, y_raw, w_table, y_table, *y_raw.shape[:2], *w.shape[1:3]):
                w_operand.port.check(w_raw)
                y_operand.port.check(y_raw)
            # NumPy skips this where both are the same memory.
            piece[...] = packed
