"""Keras's weights. Its matrices are inputs x outputs, and its newer files number them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from varpoint.datafiles.variable import Variable

ARCHIVED_WEIGHTS = "model.weights.h5"
NUMBERED = re.compile(r"(?P<layer>.*\b(?P<kind>\w+))\.vars\.(?P<number>\d+)")


def _role(variable: Variable, own: Sequence[Variable]) -> str | None:
    """A dense layer saves its kernel, then any bias, and then, if it is quantized, its scale."""
    is_quantized = own[0].is_integer
    if variable is own[0]:
        return "kernel"
    if is_quantized and (variable is own[-1] or variable is not own[1]):
        return "kernel_scale"
    return "bias" if variable is own[1] else None


def _named(variables: Sequence[Variable]) -> Iterator[Variable]:
    layers: dict[str, list[Variable]] = {}
    for variable in variables:
        if (found := NUMBERED.fullmatch(variable.name)) and "dense" in found["kind"]:
            layers.setdefault(found["layer"], []).append(variable)
        elif not variable.name.startswith("optimizer"):
            yield replace(variable, aliases=(variable.name.removesuffix(":0"),))
    for layer, own in layers.items():
        for variable in own:
            role = _role(variable, own)
            yield replace(variable, aliases=(f"{layer}.{role}",)) if role else variable


def with_keras_names(variables: Sequence[Variable]) -> Sequence[Variable]:
    """In a file of Keras's, without the optimizer's state."""
    names = [variable.name for variable in variables]
    if not any(
        NUMBERED.fullmatch(name) or name.endswith("kernel:0") or name.startswith("model_weights.")
        for name in names
    ):
        return variables
    return [replace(variable, from_keras=True) for variable in _named(variables)]
