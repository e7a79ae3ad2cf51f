"""An array in a file, known by its header, so that one past the size limit is never read."""

import logging
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array

MAX_ENTRIES = 1 << 27
MOST_LISTED = 12

# Takes one message for each array that is read: its variable, and each axis's meaning and size.
readings_log = logging.getLogger("varpoint.read")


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
    # MATLAB's users put the axis of drops or of vectors last, and NumPy's put it first.
    from_matlab: bool = False
    # Further names by which a flag can choose it; the first is the one to judge it by.
    aliases: tuple[str, ...] = ()
    is_integer: bool = False
    from_keras: bool = False

    @property
    def title(self) -> str:
        return (*self.aliases, self.name)[0].replace("/", ".")

    @property
    def group(self) -> str:
        return self.title.rpartition(".")[0]

    @property
    def has_inputs_first(self) -> bool:
        """As weights: whether it is columns x rows, as the kernels of Keras and Flax are."""
        return self.from_keras or "kernel" in self.words

    @property
    def words(self) -> list[str]:
        """The last part of its name, taken apart: "run.X_test" gives x and test."""
        stem = self.title.rpartition(".")[2]
        return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", stem)]

    @property
    def is_matrix(self) -> bool:
        return sum(length > 1 for length in self.shape) >= 2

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


def counted(length: int, things: str) -> str:
    """As in "8 users in a pool" and "1 user in a pool"."""
    if length == 1:
        things = re.sub(r"s\b", "", things.replace("matrices", "matrix"), count=1)
    return f"{length} {things}"


def shape_text(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "a scalar"


def size_problem(shape: tuple[int, ...]) -> str | None:
    if math.prod(shape) <= MAX_ENTRIES:
        return None
    return f"is {shape_text(shape)}, past the limit of {MAX_ENTRIES} entries; save a part of it"


def unusable(name: str, problem: str) -> Variable:
    return Variable(name, (), lambda: np.zeros(0), problem=problem)


def untyped(name: str, size: int) -> Variable:
    """NumPy and h5py save the types that they do not know as so many plain bytes."""
    likely = {1: "float8", 2: "bfloat16"}.get(size, "a type of another library")
    return unusable(
        name, f"holds bytes of no stated type, most likely {likely}; save it as float32"
    )


def listing(variables: Sequence[Variable]) -> str:
    usable = [str(variable) for variable in variables if not variable.problem]
    more = f" and {len(usable) - MOST_LISTED} more" if len(usable) > MOST_LISTED else ""
    return ", ".join(usable[:MOST_LISTED]) + more or "no numeric array"


def pick_variable(
    variables: Sequence[Variable], name: str | None, flag: str, likely: Sequence[Variable]
) -> Variable:
    """The variable called `name`, or else the only likely one."""
    if name is not None:
        wanted, names = name.strip("/").replace("/", "."), [(v.name, *v.aliases) for v in variables]
        pairs = list(zip(variables, names, strict=True))
        likely = [v for v, own in pairs if wanted in own or name in own]
        likely = likely or [v for v, own in pairs if any(n.endswith(f".{wanted}") for n in own)]
        if not likely:
            raise InputError(
                f"{flag} {name}: no such variable; the file holds {listing(variables)}"
            )
    if not likely and (lost := [v for v in variables if v.problem]):
        raise InputError(f"{lost[0].name} {lost[0].problem}")
    if not likely:
        raise InputError(f"holds no matrix to use; it holds {listing(variables)}")
    if len(likely) > 1:
        raise InputError(
            f"holds several candidates: {listing(likely)}; choose one with {flag} NAME"
        )
    return likely[0]
