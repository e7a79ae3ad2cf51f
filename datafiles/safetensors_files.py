"""safetensors files. One tensor is read at a time, however large the model."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import ml_dtypes
import numpy as np
from safetensors import SafetensorError, safe_open

from varpoint.datafiles.scales import is_scale
from varpoint.datafiles.variable import Variable, unusable
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array

INDEX = "*.safetensors.index.json"
NUMBER_TYPES = (
    "BF16",
    "F16",
    "F32",
    "F64",
    "C64",
    "I8",
    "I16",
    "I32",
    "I64",
    "U8",
    "U16",
    "U32",
    "U64",
)


def _read(path: Path, name: str) -> Array:
    with safe_open(path, "numpy") as file:
        values: Array = file.get_tensor(name)
    return values.astype(np.float32) if values.dtype == ml_dtypes.bfloat16 else values


def _tensors(path: Path) -> list[Variable]:
    try:
        with safe_open(path, "numpy") as file:
            names = file.keys()
            headers = {name: file.get_slice(name) for name in names}
            kinds = {name: (h.get_dtype(), tuple(h.get_shape())) for name, h in headers.items()}
    except SafetensorError as error:
        raise ValueError(str(error)) from None
    return [
        Variable(name, shape, partial(_read, path, name), kind == "C64", is_integer=kind[0] in "IU")
        if kind in NUMBER_TYPES
        else unusable(name, f"holds {kind}; save it as bfloat16, float16 or float32")
        for name, (kind, shape) in kinds.items()
    ]


def _shards(index: Path) -> dict[str, str]:
    """The file of each tensor."""
    files = json.loads(index.read_bytes()).get("weight_map")
    if not isinstance(files, dict) or any(Path(str(f)).name != f for f in files.values()):
        raise InputError("is JSON, but no index of safetensors files that lie beside it")
    return files


def _in_shards(folder: Path, shards: dict[str, str]) -> Iterator[Variable]:
    """A shard that is missing matters only to its own tensors."""
    files = (folder / file for file in set(shards.values()))
    found = {(p.name, v.name): v for p in files if p.is_file() for v in _tensors(p)}
    for name, file in shards.items():
        yield found.get((file, name)) or unusable(name, f"should be in {file}, but is missing")


def indexed_variables(index: Path) -> list[Variable]:
    return list(_in_shards(index.parent, _shards(index)))


def safetensors_variables(path: Path) -> list[Variable]:
    """With the scales of its tensors that an index beside it puts in other shards."""
    tensors = _tensors(path)
    for shards in map(_shards, sorted(path.parent.glob(INDEX))):
        others = {n: f for n, f in shards.items() if f != path.name and is_scale(unusable(n, ""))}
        tensors += _in_shards(path.parent, others if path.name in shards.values() else {})
    return tensors
