"""The fast path for CMs that add several terms before they round: a matrix product for each."""

import numpy as np

from varpoint.models.formats.integers import FLOAT32_BITS, FLOAT_BITS, Array, Bools, Ints, drop_bits

# A partial sum of terms can pass the range of their whole sum by this many bits.
SPARE_BITS = 2


def exact_type(width: int) -> type:
    """The fastest type in which sums of that many bits are exact."""
    if width + SPARE_BITS <= FLOAT32_BITS:
        return np.float32
    return np.float64 if width + SPARE_BITS <= FLOAT_BITS else np.int64


def with_muting(w: Array, y: Array, w_small: Bools, y_small: Bools) -> tuple[Array, Array]:
    """Twice the terms: y's large entries meet all of W, and its small ones only W's large ones."""
    small = y * y_small[..., None]
    return np.concatenate([w, w * ~w_small[..., None]]), np.concatenate([y - small, small])


def block_sums(w: Array, y: Array, block: int, dropped: int, shifts: Ints | None = None) -> Ints:
    """Each is terms x drops x rows x antennas x parts. The sum over each `block` antennas is
    rounded to odd, and these are added up. `shifts`, drops x vectors x spans, act on the sum of
    each span of blocks."""
    terms, drops, vectors, antennas, parts = y.shape
    users, blocks = w.shape[2], antennas // block
    for_each_part = [w * np.array([1, -1], w.dtype), w[..., ::-1]] if parts == 2 else [w]
    columns = np.stack(for_each_part, axis=3).reshape(terms, drops, users * parts, blocks, -1)
    columns = columns.transpose(1, 3, 0, 4, 2).reshape(drops, blocks, -1, users * parts)
    rows = y.reshape(terms, drops, vectors, blocks, -1).transpose(1, 3, 2, 0, 4)
    sums = rows.reshape(drops, blocks, vectors, -1) @ columns
    whole = sums.astype(np.int32 if sums.dtype == np.float32 else np.int64)
    spans = 1 if shifts is None else shifts.shape[-1]
    by_span = drop_bits(whole, dropped, "odd").reshape(drops, spans, -1, vectors, users * parts)
    total = by_span.sum(axis=2, dtype=np.int64)
    total = total if shifts is None else (total << shifts.mT[..., None]).sum(axis=1)
    return np.asarray(total.reshape(drops, vectors, users, parts))
