"""How weights and inputs fit together. A reading has one letter for each axis of each."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from varpoint.datafiles.variable import Variable, counted
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array

MEANINGS = {"M": "matrices", "U": "rows", "B": "columns", "N": "vectors"}
SWAP = str.maketrans("UB", "BU")
EITHER_WAY = ("c_attn", "c_fc", "c_proj")


class Reading(NamedTuple):
    weights: str
    inputs: str

    def __str__(self) -> str:
        return f"{self.weights},{self.inputs}"


def length_of(variable: Variable, axes: str, letter: str) -> int:
    return math.prod(n for axis, n in zip(axes, variable.shape, strict=True) if axis == letter)


def describe(variable: Variable, axes: str) -> str:
    return " x ".join(
        counted(n, MEANINGS[axis]) for axis, n in zip(axes, variable.shape, strict=True)
    )


def arranged(variable: Variable, axes: str) -> Array:
    """Matrices x rows or vectors x columns."""
    order = sorted(range(len(axes)), key=lambda n: "MUNB".index(axes[n]))
    matrices, columns = (length_of(variable, axes, letter) for letter in "MB")
    return variable.load().transpose(order).reshape(matrices, -1, columns)


def _fits(w: Variable, y: Variable, reading: Reading) -> bool:
    if (len(w.shape), len(y.shape)) != tuple(map(len, reading)):
        return False
    shared = "MB" if "M" in reading.inputs else "B"
    return all(length_of(w, reading.weights, n) == length_of(y, reading.inputs, n) for n in shared)


def turned(w: Variable, tiers: Sequence[Sequence[str]]) -> list[list[str]]:
    """Tiers of axes for rows x columns, as they hold for these weights. Only Keras is sure to put
    the columns first. GPT-2 does too, in layers whose names other models use the usual way."""
    swapped = [[axes.translate(SWAP) if "U" in axes else axes for axes in tier] for tier in tiers]
    if w.from_keras:
        return [tier for tier in swapped if "UB" not in tier]
    if w.group.rpartition(".")[2] in EITHER_WAY:
        return [
            list(dict.fromkeys([*one, *other])) for one, other in zip(tiers, swapped, strict=True)
        ]
    return [*(swapped if w.has_inputs_first else ()), *map(list, tiers)]


def _tiers(w: Variable, y: Variable) -> Iterator[list[Reading]]:
    """Readings that are equally plausible, the likeliest first. The product is W·y, and vectors
    are rows in NumPy; in MATLAB they may as well be columns."""
    more = "N" * (len(y.shape) - 1)
    rows, columns = f"{more}B", f"B{more}"
    for tier in turned(w, [["B"], ["UB"], ["BU"]]):
        both = [[Reading(weights, inputs) for weights in tier] for inputs in (rows, columns)]
        yield from [both[0] + both[1]] if y.from_matlab else both
    stack = "MBU" if w.has_inputs_first else "MUB"
    for own in (
        [Reading(stack, f"M{rows[1:]}"), Reading("UBM", f"{columns[:-1]}M")],
        [Reading(stack, rows), Reading("UBM", columns)],
    ):
        yield from [own] if w.from_matlab else ([reading] for reading in own)


def plausible_readings(w: Variable, y: Variable) -> list[Reading]:
    for tier in _tiers(w, y):
        if fitting := [reading for reading in tier if _fits(w, y, reading)]:
            return list({_meaning(w, y, reading): reading for reading in fitting[::-1]}.values())[
                ::-1
            ]
    return []


def _meaning(w: Variable, y: Variable, reading: Reading) -> Sequence[str]:
    """Axes of length one make no difference."""
    return tuple(
        "".join(axis for axis, n in zip(axes, variable.shape, strict=True) if n > 1)
        for variable, axes in zip((w, y), reading, strict=True)
    )


def reading_of(w: Variable, y: Variable, typed: str | None) -> Reading:
    if typed:
        weights, _, inputs = "".join(typed.upper().replace("X", "").split()).partition(",")
        reading = Reading(weights, inputs)
        if not (set(weights) <= set("MUB") and set(inputs) <= set("MNB") and "B" in inputs):
            raise InputError(
                f"--axes {typed}: for samples, give the weights' axes and the inputs', such as "
                "UB,NB: M (matrices), U (rows), B (columns), N (vectors)"
            )
        if not _fits(w, y, reading):
            raise InputError(f"--axes {typed}: read so, {w} and {y} do not fit")
        return reading
    if not (readings := plausible_readings(w, y)):
        raise InputError(
            f"{w} and {y} do not fit: weights are rows x columns and inputs are vectors x columns, "
            "each with an optional first axis of matrices; or give their axes with --axes"
        )
    if len(readings) > 1:
        choices = (
            f"--axes {r} for {describe(w, r.weights)} and {describe(y, r.inputs)}" for r in readings
        )
        raise InputError(f"the axis order of {w} and {y} is ambiguous: give {'; '.join(choices)}")
    return readings[0]
