"""Finds the numeric arrays in .npy, .npz and .mat files, from their headers where it can.

Nothing is ever unpickled, and an array past the size limit is refused before it is read.
"""

import math
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from varpoint.models.errors import InputError
from varpoint.models.integers import Array

MAX_ENTRIES = 1 << 27
NO_PICKLES = "varpoint never unpickles; save a plain numeric array with numpy.savez"


@dataclass(frozen=True)
class Variable:
    """An array in a file. `problem` says why it cannot be used, if it cannot."""

    name: str
    shape: tuple[int, ...]
    read: Callable[[], Array]
    is_complex: bool = False
    problem: str | None = None
    # A cell array's matrices are stacked along a first axis, which is then known to be the drops.
    stacked: bool = False

    def __str__(self) -> str:
        return f"{self.name} ({shape_text(self.shape)})"

    def load(self) -> Array:
        if problem := self.problem or size_problem(self.shape):
            raise InputError(f"{self.name} {problem}")
        values = self.read()
        if not values.size:
            raise InputError(f"{self} is empty")
        if not np.isfinite(values).all():
            where = tuple(np.argwhere(~np.isfinite(values))[0].tolist())
            raise InputError(
                f"{self.name} holds NaN or inf, first at index {where}, counted from 0; "
                "remove or regenerate that part"
            )
        return values


def shape_text(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "a scalar"


def size_problem(shape: tuple[int, ...]) -> str | None:
    if math.prod(shape) <= MAX_ENTRIES:
        return None
    return f"is {shape_text(shape)}, past the limit of {MAX_ENTRIES} entries; save a part of it"


def unusable(name: str, problem: str) -> Variable:
    return Variable(name, (), lambda: np.zeros(0), problem=problem)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in every error, and turn a reader's failure into a plain message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, LookupError) as error:
        raise InputError(
            f"{path}: is truncated or damaged ({error}); save or copy it again"
        ) from None


def _npy_variable(name: str, open_file: Callable[[], IO[bytes]]) -> Variable:
    def read() -> Array:
        with open_file() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    with open_file() as file:
        first_version = np.lib.format.read_magic(file) == (1, 0)
        headers = np.lib.format.read_array_header_1_0, np.lib.format.read_array_header_2_0
        shape, _, dtype = headers[not first_version](file)
    if dtype.hasobject:
        return unusable(name, f"holds pickled Python objects; {NO_PICKLES}")
    if dtype.kind not in "iufc":
        return unusable(name, f"holds {dtype}, not numbers")
    return Variable(name, shape, read, dtype.kind == "c")


def _npz_variables(path: Path) -> list[Variable]:
    def opener(member: str) -> Callable[[], IO[bytes]]:
        def open_member() -> IO[bytes]:
            with zipfile.ZipFile(path) as archive:
                return archive.open(member)

        return open_member

    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if any(member.endswith(".pkl") for member in members):
        raise InputError(f"is an archive of pickles; {NO_PICKLES}")
    return [_npy_variable(name[:-4], opener(name)) for name in members if name.endswith(".npy")]


def variables_in(path: Path) -> list[Variable]:
    """The file's kind is told by its content, whatever its name. Call this inside `reading`."""
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"\x93NUMPY"):
        return [_npy_variable("the array", lambda: path.open("rb"))]
    if head.startswith(b"PK"):
        return _npz_variables(path)
    if b"\x89HDF" in (head[:4], head[512:516]):
        from varpoint.models.hdf5_files import hdf5_variables

        return hdf5_variables(path)
    if head[126:128] in (b"IM", b"MI") and b"7.3" not in head[:20]:
        from varpoint.models.mat_files import mat_variables

        return mat_variables(path)
    if head.startswith(b"\x80") or path.suffix in (".pkl", ".pickle"):
        raise InputError(f"is a pickle; {NO_PICKLES}")
    if head.startswith(b"# Created by Octave"):
        raise InputError("is in Octave's text format; save it with: save -v7 file.mat H")
    if not head or head.startswith(b"MATLAB"):
        raise InputError("is empty or truncated; save or copy it again")
    raise InputError("is not a .npy, .npz or MATLAB .mat file (v5, v7 or v7.3)")
