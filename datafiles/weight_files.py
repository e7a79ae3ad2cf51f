"""A user's W for a design, and the covariance of y that goes with it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from varpoint.datafiles.containers import reading, variables_in
from varpoint.datafiles.sample_axes import arranged, describe, length_of, turned
from varpoint.datafiles.sample_files import file_and_name, likely_weights, require_usable
from varpoint.datafiles.scales import with_its_scale
from varpoint.datafiles.variable import Variable, pick_variable, readings_log
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array

COVARIANCE_WORDS = {"covariance", "cov", "r", "ryy", "cyy"}


def _weight_axes(w: Variable, typed: str | None, users: int, antennas: int) -> str:
    """One matrix may have more rows than a core, which then takes them in turn."""
    typed = "".join((typed or "").upper().replace("X", "").split())
    if typed and not (set(typed) <= set("MUB") and len(typed) == len(w.shape)):
        raise InputError(
            f"--axes {typed}: give a letter for each axis of {w}: M (matrices), U (rows), "
            "B (columns)"
        )
    stacks = [["MUB", "UBM"]] if w.from_matlab else [["MUB"], ["UBM"]]
    for tier in [[typed]] if typed else turned(w, [["B"], ["UB"], ["BU"], *stacks]):
        fitting = [
            axes
            for axes in tier
            if len(axes) == len(w.shape)
            and length_of(w, axes, "B") == antennas
            and (length_of(w, axes, "U") == users or "M" not in axes)
        ]
        if len(fitting) > 1:
            choices = "; ".join(f"--axes {axes} for {describe(w, axes)}" for axes in fitting)
            raise InputError(f"the axis order of {w} is ambiguous: give {choices}")
        if fitting:
            return fitting[0]
    order = ", which is columns x rows," * w.from_keras
    raise InputError(
        f"{w}{order} does not fit the design's {users} rows x {antennas} columns, with or "
        "without an axis of matrices; or give its axes with --axes"
    )


def _is_covariance(variable: Variable) -> bool:
    return bool(COVARIANCE_WORDS & set(variable.words))


def _covariance(
    variables: Sequence[Variable], name: str | None, likely: Sequence[Variable], w_axes: str
) -> Array:
    """Its axis of matrices, if it has one, is at the same end as W's."""
    chosen = pick_variable(variables, name, "--covariance", likely)
    require_usable(chosen)
    is_last = w_axes.endswith("M") and len(chosen.shape) == 3
    square = chosen.shape[:2] if is_last else chosen.shape[-2:]
    if len(square) < 2 or square[0] != square[1]:
        raise InputError(f"{chosen} is no covariance: its matrices must be square")
    values = np.moveaxis(chosen.load(), -1, 0) if is_last else chosen.load()
    values = values.reshape(-1, *square)
    readings_log.info(
        f"Read the covariance from {chosen.name} as {len(values)} of {square[0]} x {square[1]}"
    )
    return values


def read_weights(
    path: Path, name: str | None, axes: str | None, size: tuple[int, int], covariance: str | None
) -> tuple[Array, Array | None]:
    """Matrices of `size`, and their covariances if the flag's value `covariance` is not None. That
    is NAME, FILE or FILE:NAME; or empty, for one that is known by its name."""
    with reading(path):
        variables = variables_in(path)
        rest = [v for v in variables if not _is_covariance(v)]
        w = pick_variable(variables, name, "--weights", likely_weights(rest))
        require_usable(w)
        others, w = [v for v in variables if v is not w], with_its_scale(w, variables)
        axes = _weight_axes(w, axes, *size)
        values = arranged(w, axes)
    readings_log.info(
        f"Read the weights from {w.name} of {path} as {describe(w, axes)} (--axes {axes})"
    )
    matrices = np.pad(values, ((0, 0), (0, -values.shape[1] % size[0]), (0, 0))).reshape(-1, *size)
    if covariance is None:
        return matrices, None
    file, name = file_and_name(covariance or None)
    with reading(file or path):
        others = variables_in(file) if file else others
        likely = [v for v in others if _is_covariance(v)] or (others if file else [])
        if not (likely or name):
            raise InputError(
                "holds no covariance of y, which this design's rounding needs; give --covariance "
                "NAME, FILE or FILE:NAME, or vectors of y with --inputs"
            )
        return matrices, _covariance(others, name, likely, axes)
