"""What MATLAB's two containers have in common: objects and cell arrays."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from varpoint.datafiles.variable import Variable
from varpoint.models.formats.integers import Array

PATH_AXIS = 2


def object_problem(class_name: str) -> str:
    return (
        f"is a saved {class_name} object, which only MATLAB can read; export its coefficients as "
        "an array, for a qd_channel with H = c.fr(bandwidth, 1), and save that"
    )


def stacked(name: str, cells: Sequence[Variable], shape: tuple[int, ...]) -> Variable:
    def read() -> Array:
        arrays = [cell.read() for cell in cells]
        values = np.zeros((len(cells), *shape), np.result_type(*{array.dtype for array in arrays}))
        for target, array in zip(values, arrays, strict=True):
            lengths = array.shape + (1,) * (len(shape) - array.ndim)
            target[tuple(map(slice, lengths))] = array.reshape(lengths)
        return values

    is_complex = any(cell.is_complex for cell in cells)
    return Variable(name, (len(cells), *shape), read, is_complex, stacked=True, from_matlab=True)


def _common_shape(name: str, cells: Sequence[Variable]) -> tuple[int, ...] | None:
    """QuaDRiGa's channels may differ in their number of paths, and a missing path is zero."""
    if len(shapes := {cell.shape for cell in cells}) == 1:
        return cells[0].shape
    padded = {(*shape, 1, 1)[:4] for shape in shapes}
    is_alike = len({shape[:PATH_AXIS] + shape[PATH_AXIS + 1 :] for shape in padded}) == 1
    return max(padded) if is_alike and name.endswith("coeff") else None


def stack_cells(name: str, cells: Sequence[Variable]) -> Iterator[Variable]:
    """Equal matrices of a cell array as one variable, and so each field of a cell array of structs.
    Any other cell stays a variable of its own."""
    fields: defaultdict[str, list[Variable]] = defaultdict(list)
    for cell in cells:
        fields[name + cell.name[len(name) :].partition("}")[2]].append(cell)
    for field, members in fields.items():
        shape = _common_shape(field, members)
        if shape is None or any(member.problem for member in members):
            yield from members
        elif len(members) == 1 and members[0].stacked:
            yield replace(members[0], name=field)
        else:
            yield stacked(field, members, shape)
