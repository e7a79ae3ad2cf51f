"""HDF5 files. Those of MATLAB v7.3 have their axes reversed, and cells as references."""

import importlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from varpoint.datafiles.complex_pairs import complex_of
from varpoint.datafiles.matlab import object_problem, stack_cells
from varpoint.datafiles.scales import is_scale
from varpoint.datafiles.variable import Variable, size_problem, untyped, unusable
from varpoint.models.formats.integers import Array

MAX_DEPTH = 16
MAX_CELLS = 1 << 20
FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32015: "Zstandard"}
# Compound types that stand for complex numbers. h5py reads its own, r and i, as such.
COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


def _filter_problem(dataset: Any) -> str | None:
    settings = dataset.id.get_create_plist()
    for number, *_, own_name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            # Importing it adds its filters.
            with suppress(ImportError):
                importlib.import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(number):
            name = FILTERS.get(number) or own_name.decode(errors="replace") or "unknown"
            return (
                f"is compressed with the {name} filter ({number}), which h5py lacks; run "
                "pip install hdf5plugin, or save it with gzip"
            )
    return None


def _numbers(name: str, dataset: Any, from_matlab: bool) -> Variable:
    def read() -> Array:
        data = np.asarray(dataset[()])
        values = (
            complex_of(*(data[part] for part in data.dtype.names)) if data.dtype.names else data
        )
        return values.T if from_matlab else values

    shape = dataset.shape[::-1] if from_matlab else dataset.shape
    kind, problem = dataset.dtype.kind, _filter_problem(dataset)
    return Variable(
        name, shape, read, kind in "Vc", problem, from_matlab=from_matlab, is_integer=kind in "iu"
    )


def _scales(name: str, dataset: Any) -> Iterator[Variable]:
    for key, value in dataset.attrs.items():
        if (values := np.asarray(value)).dtype.kind in "iuf":
            attribute = Variable(f"{name}.{key}", values.shape, values.copy)
            yield from [attribute] * is_scale(attribute)


def _walk(name: str, node: Any, from_matlab: bool, depth: int = 0) -> Iterator[Variable]:
    matlab_class = node.attrs.get("MATLAB_class", b"")
    matlab_class = matlab_class.decode() if isinstance(matlab_class, bytes) else str(matlab_class)
    if "MATLAB_object_decode" in node.attrs or matlab_class.startswith("qd_"):
        yield unusable(name, object_problem(matlab_class))
    elif "MATLAB_sparse" in node.attrs:
        yield unusable(name, "is sparse; save full(H)")
    elif depth > MAX_DEPTH or node.attrs.get("MATLAB_empty") or matlab_class in ("char", "logical"):
        return
    elif isinstance(node, h5py.Group):
        for key in node:
            # A link may lead to any other file on the machine.
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _walk(
                    f"{name}.{key}" if name else key, node[key], from_matlab, depth + 1
                )
    elif not isinstance(node, h5py.Dataset) or node.shape is None:
        return
    elif node.external or node.is_virtual:
        yield unusable(name, "is stored in another file; save it in this one")
    elif h5py.check_ref_dtype(node.dtype):
        if node.size > MAX_CELLS:
            yield unusable(
                name, size_problem(node.shape) or f"is past the limit of {MAX_CELLS} cells"
            )
            return
        cells = enumerate((node.file[reference] for reference in node[()].ravel()), 1)
        inner = [
            v for n, cell in cells for v in _walk(f"{name}{{{n}}}", cell, from_matlab, depth + 1)
        ]
        yield from stack_cells(name, inner)
    elif (
        node.dtype.kind in "iufc" or tuple(map(str.lower, node.dtype.names or ())) in COMPLEX_FIELDS
    ):
        yield _numbers(name, node, from_matlab or bool(matlab_class))
        yield from _scales(name, node)
    elif node.dtype.kind == "V" and not node.dtype.names:
        yield untyped(name, node.dtype.itemsize)


def hdf5_variables(file: Path | IO[bytes], from_matlab: bool) -> list[Variable]:
    """The file stays open as long as one of its variables lives."""
    try:
        return list(_walk("", h5py.File(file, "r", locking=False), from_matlab))
    except RuntimeError as error:
        raise ValueError(str(error)) from None
