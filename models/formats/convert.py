"""Conversion between FXP and VP, and VP multiplication, on raw integers."""

import numpy as np
from numpy.typing import ArrayLike

from varpoint.models.formats.fixed import FXP
from varpoint.models.formats.integers import Ints, Rounding, checked_rounding, rescale
from varpoint.models.formats.variable import VP


def fxp2vp(
    raw: ArrayLike,
    source: FXP,
    target: VP,
    *,
    rounding: Rounding = "floor",
    shared: bool = False,
) -> tuple[Ints, Ints]:
    """The significands and indices (m, i) of raw fixed-point values, at the
    first entry where the rounded value fits; else the last, saturated.

    With `shared`, the values along the last axis take the first entry where they all fit.
    """
    checked_rounding(rounding)
    target.require_descending()
    values = source.check(raw)
    shifts = [exponent - source.fraction for exponent in target.exponents]
    significand, _ = rescale(values, shifts[-1], target.width, rounding)
    index = np.full(values.shape, len(shifts) - 1, dtype=np.int64)
    for entry in reversed(range(len(shifts) - 1)):
        candidate, fits = rescale(values, shifts[entry], target.width, rounding)
        if shared and values.ndim:
            fits = np.logical_and.reduce(list(np.moveaxis(fits, -1, 0)))[..., None]
        significand = np.where(fits, candidate, significand)
        index = np.where(fits, entry, index)
    return np.array(significand)[()], index[()]


def fxp2vp_rule(rounding: Rounding, shared: bool, block: int) -> str:
    """What `fxp2vp` does, for a datasheet."""
    fits = "both parts fit" if shared else "the value fits"
    if block > 1:
        fits = f"every value in a block of {block} neighbouring entries fits"
    rounded = "to nearest with ties up" if rounding == "nearest" else "toward minus infinity"
    return (
        f"FXP2VP rounds {rounded} at each entry of the list, and takes the first entry at which "
        f"{fits} the significand. So the exponent is chosen after rounding, and a value that "
        "rounding pushes out of an entry's range takes the next. Where none fits, it takes the "
        "last and saturates."
    )


def vp2fxp(significand: ArrayLike, index: ArrayLike, source: VP, target: FXP) -> Ints:
    """Raw fixed-point values, rounded toward minus infinity and saturated."""
    m, i = source.check(significand, index)
    exponent = np.take(source.exponent_of_code, i)
    raw = np.zeros(m.shape, dtype=np.int64)
    for entry in set(source.exponents):
        raw = np.where(exponent == entry, rescale(m, target.fraction - entry, target.width)[0], raw)
    return raw[()]


def vp_multiply(
    a: tuple[ArrayLike, ArrayLike], b: tuple[ArrayLike, ArrayLike], a_format: VP, b_format: VP
) -> tuple[Ints, Ints]:
    """The exact product (m, i) of two (m, i) pairs, in the format `a_format.times(b_format)`."""
    a_format.times(b_format)  # refuses a product that is too wide
    a_significand, a_index = a_format.check(*a)
    b_significand, b_index = b_format.check(*b)
    return a_significand * b_significand, a_index * len(b_format.exponent_of_code) + b_index
