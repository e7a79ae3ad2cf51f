"""A quantized tensor as the numbers that it stands for: a scale beside it is never ignored."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from varpoint.datafiles.variable import Variable, readings_log
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array

SCALE_WORDS = {"scale", "scales", "scb", "absmax", "zero", "zeros", "qzeros", "zp"}
# What may stand with those in a name that says nothing of whose scale it is.
FILLERS = {"point", "points", "inv", "factor", "global"}
# The multipliers, by their names. DeepSeek's "inv" is that of the way in, and so multiplies too.
FACTORS = {"scale": 1.0, "scales": 1.0, "scale factor": 1.0, "scale inv": 1.0, "scb": 1 / 127}
ZERO_POINTS = ("zero point", "zero points", "zp")
PACKED_WORDS = {"packed", "qweight", "blocks"}
# Words that say how a tensor is stored, and that the name of its scale leaves out.
STORAGE_WORDS = {"q", "int", "uint", "quant", "quantized", *PACKED_WORDS}
CURE = "save the weights as floats, with their scales applied"


def is_scale(variable: Variable) -> bool:
    return not SCALE_WORDS.isdisjoint(variable.words)


def _owner(scale: Variable) -> list[str]:
    return [word for word in scale.words if word not in SCALE_WORDS | FILLERS]


def _is_of(scale: Variable, tensor: Variable, matrices: Sequence[Variable]) -> bool:
    """One that names no tensor is that of the integers beside it, or else of the only matrix."""
    if scale.group != tensor.group:
        return scale.group == tensor.title
    if _owner(scale):
        stem = scale.title.lower().rstrip("_0123456789")
        named = [word for word in tensor.words if word not in STORAGE_WORDS]
        is_exact = stem.startswith(f"{tensor.title.lower()}_")
        has_twins = sum(other.words == tensor.words for other in matrices) > 1
        return _owner(scale) in (tensor.words, named) and (is_exact or not has_twins)
    return ([other for other in matrices if other.is_integer] or matrices) == [tensor]


def _spread(values: Array, scale: Variable, tensor: Variable) -> Array:
    """A scale for each entry, from one for all, for each output, or for each block."""
    shape = tensor.shape
    if values.size > 1 and (values.ndim == 1 or (scale.from_matlab and not scale.is_matrix)):
        places = [n for n, length in enumerate(shape) if length == values.size]
        if values.ndim == 1 or len(places) == 1:
            place = places[-1 if tensor.has_inputs_first else 0] if places else None
            values = values.reshape(
                [-1 if n == place else 1 for n in range(len(shape))] if places else -1
            )
    if values.size == 1:
        return values.reshape(())
    if values.ndim != len(shape) or any(
        n % own for n, own in zip(shape, values.shape, strict=True)
    ):
        raise InputError(f"{scale} lies beside {tensor}, but does not fit it; {CURE}")
    for axis, length in enumerate(shape):
        values = values.repeat(length // own if (own := values.shape[axis]) > 1 else 1, axis)
    return values


def _read(tensor: Variable, scale: Variable, zero: Variable | None, factor: float) -> Array:
    values = tensor.read()
    if values.dtype == np.uint32:
        raise InputError(f"{tensor} packs several numbers into each entry; {CURE}")
    values = values.astype(np.result_type(values, np.float32))
    if zero:
        values = values - _spread(zero.load(), zero, tensor)
    scales = factor * _spread(scale.load(), scale, tensor).astype(np.float64)
    less = f", less {zero.name}," if zero else ""
    verb = "Divided" if tensor.from_keras else "Multiplied"
    readings_log.info(f"{verb} {tensor.name}{less} by {scale.name}" + " / 127" * (factor != 1))
    return np.asarray(values / scales if tensor.from_keras else values * scales)


def with_its_scale(tensor: Variable, variables: Sequence[Variable]) -> Variable:
    """Raises where the file does not say how its scales apply."""
    if is_scale(tensor):
        return tensor
    beside = [v for v in variables if v.group == tensor.group and not is_scale(v)]
    matrices = [v for v in beside if v.is_matrix or v is tensor]
    own = [v for v in variables if is_scale(v) and _is_of(v, tensor, matrices)]
    if not own:
        loose = (v for v in variables if v.group == tensor.group and is_scale(v) and not _owner(v))
        for scale in loose if not any(other.is_integer for other in matrices) else ():
            readings_log.info(
                f"Did not apply {scale.name} to {tensor.name}, as it may be another array's; "
                f"name it {tensor.title}_scale if it should be"
            )
        return tensor
    roles = [" ".join(word for word in v.words if word not in _owner(v)) for v in own]
    scales = [(v, FACTORS[role]) for v, role in zip(own, roles, strict=True) if role in FACTORS]
    zeros = [v for v, role in zip(own, roles, strict=True) if role in ZERO_POINTS]
    # Keras divides by a kernel's scale, and others multiply.
    is_doubtful = tensor.has_inputs_first and not tensor.from_keras
    is_packed = not PACKED_WORDS.isdisjoint(tensor.words) or any(
        v.is_integer and v.is_matrix for v, _ in scales
    )
    if len(scales) != 1 or len(own) != 1 + len(zeros[:1]) or is_doubtful or is_packed:
        names = ", ".join(scale.name for scale in own)
        raise InputError(f"{tensor} is quantized, and it is not known how {names} apply; {CURE}")
    ((scale, factor),) = scales
    return replace(tensor, read=lambda: _read(tensor, scale, next(iter(zeros), None), factor))
