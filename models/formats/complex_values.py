"""Complex numbers go through a format part by part. Their raw form is a complex array too."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from varpoint.models.errors import InputError
from varpoint.models.formats.integers import FLOAT_BITS, Array, Floats, Ints, exact_floats


def joined(real: ArrayLike, imaginary: ArrayLike) -> Any:
    """Refused if a raw integer has more bits than a part can hold."""
    first, second = (exact_floats(part, "a part of a complex number") for part in (real, imaginary))
    values = np.empty(np.broadcast_shapes(first.shape, second.shape), np.complex128)
    values.real, values.imag = first, second
    return values[()]


def by_parts(convert: Callable[[Floats], Any], values: ArrayLike) -> Any:
    """`convert` takes real numbers, and gives an array or a tuple of them."""
    if not np.iscomplexobj(values):
        return convert(exact_floats(values, "values"))
    array = np.asarray(values)
    real, imaginary = (convert(exact_floats(part, "values")) for part in (array.real, array.imag))
    return (
        tuple(map(joined, real, imaginary)) if isinstance(real, tuple) else joined(real, imaginary)
    )


def raw_parts(raw: ArrayLike) -> Array:
    """Complex raw values as integers, with their parts along a new last axis. Others stay."""
    array = np.asarray(raw)
    if not np.iscomplexobj(array):
        return array
    parts = np.stack([array.real, array.imag], axis=-1)
    if not np.all((np.abs(parts) <= 2.0**FLOAT_BITS) & (parts == np.floor(parts))):
        raise InputError("complex raw values must have whole parts; encode other numbers first")
    return parts.astype(np.int64)


def decoded_by_parts(decode: Callable[..., Floats], *raw: ArrayLike) -> Any:
    """A real array beside a complex one serves both parts, as a shared index does."""
    if not any(map(np.iscomplexobj, raw)):
        return decode(*raw)
    real, imaginary = (
        decode(*(raw_parts(each)[..., part] if np.iscomplexobj(each) else each for each in raw))
        for part in (0, 1)
    )
    return joined(real, imaginary)


def like(given: ArrayLike, results: Ints) -> Ints:
    """Results with a last axis of parts, as complex numbers if that is how the input was given."""
    return joined(results[..., 0], results[..., 1]) if np.iscomplexobj(given) else results
