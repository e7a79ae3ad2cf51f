"""Files with nothing but samples, as radios record them: I, Q, I, Q and so on."""

import re
from pathlib import Path

import numpy as np

from varpoint.datafiles.complex_pairs import complex_of
from varpoint.datafiles.variable import Variable
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array

# Each is spelled as NumPy, SigMF, UHD or SoapySDR does. An r in front is SigMF's for real samples.
SPELLINGS = {
    "i": r"(?:r?int|[cr]?i|c?s|sc)(8|16|32)",
    "u": r"(?:r?uint|[cr]?u)(8|16|32)",
    "f": r"(?:r?float|[cr]?f|fc)(32|64)",
}
ALIASES = {"complex64": "f32", "cfile": "f32", "complex128": "f64", "short": "i16", "double": "f64"}
TYPES_HINT = "int8, uint8, int16, int32, float32 or float64; ri16 or rf32 for real samples"
HEADERS = (b"\x93NUMPY", b"\x89HDF", b"MATLAB", b"RIFF", b"PK\x03\x04")


def raw_type(name: str) -> tuple[np.dtype[np.generic], bool] | None:
    """The type of a part, and whether the samples are complex."""
    word, _, order = name.strip().lower().partition("_")
    for kind, pattern in SPELLINGS.items():
        if (bits := re.fullmatch(pattern, ALIASES.get(word, word))) and order in ("", "le", "be"):
            return np.dtype(f"{'<>'[order == 'be']}{kind}{int(bits[1]) // 8}"), word[0] != "r"
    return None


def raw_variable(path: Path, name: str) -> tuple[Variable, str]:
    """With how it is read, in words."""
    if not (found := raw_type(name)):
        raise InputError(f"--type {name}: choose from {TYPES_HINT}; add _be for big-endian")
    (dtype, is_complex), size = found, path.stat().st_size
    with path.open("rb") as file:
        if file.read(8).startswith(HEADERS):
            raise InputError("starts with a header, so it is no raw file; leave out --type")
    count, spare = divmod(size, sample := dtype.itemsize * (1 + is_complex))
    if spare:
        raise InputError(f"has {size} bytes, but each sample of --type {name} takes {sample}")
    # Unsigned samples have their zero in the middle of the range.
    middle = 2 ** (8 * dtype.itemsize - 1) if dtype.kind == "u" else 0

    def read() -> Array:
        parts = np.fromfile(path, dtype).astype(np.result_type(dtype, np.float32)) - middle
        return complex_of(parts[::2], parts[1::2]) if is_complex else parts

    how = f"{'big' if dtype.str[0] == '>' else 'little'}-endian {dtype.name}"
    how += f" less {middle}" * bool(middle) + ", I and Q in turn" * is_complex
    return Variable("the signal", (count,), read, is_complex), how
