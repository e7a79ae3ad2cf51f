"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from varpoint.datafiles.variable import Variable, untyped, unusable
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array

NO_PICKLES = "varpoint never unpickles; save a plain numeric array with numpy.savez"


def npy_variable(name: str, open_file: Callable[[], IO[bytes]]) -> Variable:
    def read() -> Array:
        with open_file() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    with open_file() as file:
        first_version = np.lib.format.read_magic(file) == (1, 0)
        headers = np.lib.format.read_array_header_1_0, np.lib.format.read_array_header_2_0
        shape, _, dtype = headers[not first_version](file)
    if dtype.hasobject:
        return unusable(name, f"holds pickled Python objects; {NO_PICKLES}")
    if dtype.kind == "V" and not dtype.names:
        return untyped(name, dtype.itemsize)
    if dtype.kind not in "iufc":
        return unusable(name, f"holds {dtype}, not numbers")
    return Variable(name, shape, read, dtype.kind == "c", is_integer=dtype.kind in "iu")


def npz_variables(path: Path) -> list[Variable]:
    def opener(member: str) -> Callable[[], IO[bytes]]:
        def open_member() -> IO[bytes]:
            with zipfile.ZipFile(path) as archive:
                return archive.open(member)

        return open_member

    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if any(member.endswith(".pkl") for member in members):
        raise InputError(f"is an archive of pickles; {NO_PICKLES}")
    return [npy_variable(name[:-4], opener(name)) for name in members if name.endswith(".npy")]
