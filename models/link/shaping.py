"""Rounds W as a whole, so that most of its error lies where y has little energy.

An error e in a row costs e R e^H, where R is the covariance of y. With R = A A^H and A upper
triangular, that is |e A|^2, whose term j holds only the errors of the columns up to j. So each
column in turn is rounded to where its term vanishes: Babai's nearest plane.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from varpoint.models.arith.entries import from_parts, to_parts
from varpoint.models.designs.design import Design
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array, Floats, Ints

# This share of y's mean energy is added in each direction, so that none takes unbounded error.
DAMPING = 0.01
# A row's largest part is tried at these shares of the format's largest value. Above one
# it saturates, and the other entries make up for that.
PEAK_SHARES = tuple(np.geomspace(1.4, 0.7, 16).tolist())
HERMITIAN_WITHIN = 1e-4
ENTRIES_AT_ONCE = 1 << 19

# What is scaled to the format's largest value: each row's peak, this number, or nothing.
Scaling: TypeAlias = Literal["row"] | float | None


class Weights(NamedTuple):
    """Raw W, and the gain that each row was given."""

    raw: Ints
    gains: Floats


def row_peaks(w_parts: Array) -> Floats:
    """The largest component of each row; one for a row of zeros, which needs no scaling."""
    peaks = np.abs(w_parts).max(axis=(-2, -1))
    return np.where(peaks > 0, peaks, 1.0)


def _factor(covariance: Array, block: int) -> tuple[Ints, Array]:
    """The inputs from the strongest down, with each block together, and A in that order, on a
    scale of its own."""
    energies = np.diagonal(covariance, axis1=-2, axis2=-1).real
    of_blocks = np.repeat(energies.reshape(len(energies), -1, block).sum(axis=-1), block, axis=-1)
    blocks = np.broadcast_to(np.arange(energies.shape[1]) // block, energies.shape)
    order = np.lexsort((-energies, blocks, -of_blocks))
    # The lower factor of the reversed matrix is the reverse of the upper one.
    rising, mean = order[:, ::-1], energies.mean(axis=-1)[:, None, None]
    ordered = covariance[np.arange(len(order))[:, None, None], rising[..., None], rising[:, None]]
    damped = ordered / np.where(mean > 0, mean, 1.0) + DAMPING * np.eye(order.shape[1])
    try:
        return order, np.linalg.cholesky(damped)[:, ::-1, ::-1].copy()
    except np.linalg.LinAlgError:
        raise InputError(
            "the covariance gives some direction a negative energy; it must be the mean of y y^H"
        ) from None


def _nearest_plane(design: MatrixDesign, rows: Array, factor: Array) -> Array:
    """Each block is rounded to each grid, and takes the one that errs least."""
    sizes = np.diagonal(factor, axis1=-2, axis2=-1).real
    encoder = design.plan.encoder
    pulls, size = factor / sizes[:, None], encoder.block
    rounded, errors = np.empty_like(rows), np.zeros_like(rows)
    for first in range(0, rows.shape[-1], size):
        block = slice(first, first + size)
        aims = rows[..., block] + errors[..., :first] @ pulls[:, :first, block]
        aims = [
            np.broadcast_to(aim, (encoder.weight_grids, *aim.shape))
            for aim in aims.transpose(2, 0, 1)
        ]
        tries, costs = [], np.zeros(aims[0].shape)
        for place, column in enumerate(range(first, block.stop)):
            tries.append(
                from_parts(encoder.nearest_exact_weights(to_parts(aims[place], design.parts)))
            )
            miss, error = aims[place] - tries[-1], rows[..., column] - tries[-1]
            costs += (miss.real**2 + miss.imag**2) * sizes[:, column, None] ** 2
            for later in range(place + 1, size):
                aims[later] = aims[later] + error * pulls[:, column, first + later, None]
        best = costs.argmin(axis=0)[None]
        for column, values in enumerate(tries, first):
            rounded[..., column] = np.take_along_axis(values, best, axis=0)[0]
        errors[..., block] = rows[..., block] - rounded[..., block]
    return rounded


def _best_rows(
    design: MatrixDesign, w: Array, order: Ints, factor: Array, gains: Floats
) -> Weights:
    matrices, users, antennas = w.shape
    rows = np.take_along_axis(w, order[:, None], axis=-1)[:, None] * gains[..., None]
    rows = rows.reshape(matrices, -1, antennas).astype(np.result_type(w, factor))
    tries = _nearest_plane(design, rows, factor)
    costs = np.linalg.norm((tries - rows) @ factor, axis=-1).reshape(gains.shape) / gains
    best = np.arange(matrices)[:, None], costs.argmin(axis=1), np.arange(users)
    values = tries.reshape(*gains.shape, antennas)[best]
    values = np.take_along_axis(values, np.argsort(order)[:, None], axis=-1)
    return Weights(design.w_format.encode(to_parts(values, design.parts)), gains[best])


def _shaped(design: MatrixDesign, w: Array, covariance: Array, gains: Floats) -> Weights:
    """`gains` is matrices x choices x rows, and each row takes the choice that errs least."""
    block = design.plan.encoder.block
    common = _factor(covariance, block) if len(covariance) == 1 else None
    entries = gains[0].size * w.shape[2] + (0 if common else covariance[0].size)
    step = max(ENTRIES_AT_ONCE // entries, 1)
    pieces = []
    for some in (slice(first, first + step) for first in range(0, len(w), step)):
        order, factor = common or _factor(covariance[some], block)
        pieces.append(_best_rows(design, w[some], order, factor, gains[some]))
    return Weights(*(np.concatenate(arrays) for arrays in zip(*pieces, strict=True)))


def prepared(design: MatrixDesign, w: Array, covariance: Array | None, scaling: Scaling) -> Weights:
    """For matrices x rows x columns. With y's covariance, for each matrix or one for all, W is
    rounded as a whole; without, entry by entry."""
    parts, ones = to_parts(w, design.parts), np.ones(w.shape[:2])
    peak = design.w_peak if covariance is None else design.plan.encoder.largest_exact_weight
    gains = (
        ones
        if scaling is None
        else peak / (row_peaks(parts) if scaling == "row" else scaling * ones)
    )
    if covariance is None:
        return Weights(design.w_format.encode(parts * gains[..., None, None]), gains)
    shares = np.array(PEAK_SHARES if scaling == "row" else [1.0])
    return _shaped(design, w, covariance, gains[:, None] * shares[:, None])


def _numbers(values: ArrayLike, what: str, design: MatrixDesign) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "iufc":
        raise InputError(f"{what} must be numbers, not {array.dtype}")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, but holds NaN or inf")
    if np.iscomplexobj(array) and not design.complex:
        raise InputError(f"{what} is complex, but {design.name} has complex = false")
    return array.astype(np.complex128 if design.complex else np.float64)


def _covariances(design: MatrixDesign, given: ArrayLike, matrices: tuple[int, ...]) -> Array:
    covariance, square = _numbers(given, "the covariance", design), (design.antennas,) * 2
    if covariance.shape[-2:] != square:
        raise InputError(
            f"{design.name} takes a covariance of shape (..., {square[0]}, {square[1]}), not "
            f"{covariance.shape}"
        )
    lopsided = np.abs(covariance - covariance.conj().mT).max(axis=(-2, -1))
    if np.any(lopsided > HERMITIAN_WITHIN * np.abs(covariance).max(axis=(-2, -1))):
        raise InputError("the covariance is not Hermitian; it must be the mean of y y^H")
    try:
        for_each = np.broadcast_to(covariance, (*matrices, *square))
    except ValueError:
        raise InputError(
            f"W's leading axes are {matrices}, but the covariance's are {covariance.shape[:-2]}"
        ) from None
    return (covariance if covariance.size == design.antennas**2 else for_each).reshape(-1, *square)


def checked_weights(
    design: MatrixDesign, w: ArrayLike, covariance: ArrayLike | None, scaling: Scaling
) -> Weights:
    """`prepared` for a user's arrays, with any leading axes."""
    w, size = _numbers(w, "W", design), (design.users, design.antennas)
    if w.shape[-2:] != size:
        raise InputError(
            f"{design.name} takes W of shape (..., {size[0]}, {size[1]}), not {w.shape}"
        )
    flat = None if covariance is None else _covariances(design, covariance, w.shape[:-2])
    raw, gains = np.zeros(0, np.int64), np.zeros(0)
    if w.size:
        raw, gains = prepared(design, w.reshape(-1, *size), flat, scaling)
    return Weights(raw.reshape(*w.shape, design.parts), gains.reshape(w.shape[:-1]))


def saturated_weights(design: MatrixDesign, w: Array) -> int:
    """How many parts of an unscaled W lie outside the port's range."""
    low, high = design.w_format.decode(np.array(design.w_format.extremes))
    parts = to_parts(w, design.parts)
    return int(np.sum((parts < low) | (parts > high)))


def round_weights(design: Design, w: ArrayLike, covariance: ArrayLike) -> Weights:
    """The raw W that `design.predict` takes, and a gain for each row. The raw W's value is close
    to `gains[..., None] * w`, above all in the directions where y has energy.

    `w` is ... x users x antennas. `covariance` is the mean of y y^H, ... x antennas x antennas, on
    any scale; one may serve many matrices. Both are in the design's domain.
    """
    if not isinstance(design, MatrixDesign):
        raise InputError("round_weights takes an mvm or a cmac, as load_design gives it")
    return checked_weights(design, w, np.asarray(covariance), "row")
