"""Which axis of a channel array is which. A reading is a string with one letter for each axis."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from varpoint import defaults
from varpoint.datafiles.variable import Variable, counted, shape_text
from varpoint.models.errors import InputError

MEANINGS = {
    "B": "antennas",
    "U": "users",
    "N": "drops",
    "S": "subcarriers",
    "K": "users in a pool",
    "P": "paths, summed",
    "C": "parts, real and imaginary",
}
PAPER_SIZE = (defaults.ANTENNAS, defaults.USERS)
# DeepMIMO's users have a few antennas at most, where a base station has many.
MOST_USER_ANTENNAS = 4

# Antennas and users, where they are known.
Size: TypeAlias = tuple[int | None, int | None]
Shape: TypeAlias = tuple[int, ...]


class Layouts(NamedTuple):
    """`usual` readings are all plausible. The `rare` ones count where none of those is, or where
    they give the same size."""

    usual: Sequence[str]
    rare: Sequence[str] = ()


# By the number of axes: those of anyone; with users first, those of MATLAB's users and of NumPy's.
PLAIN = {2: ("BU",), 3: ("BUN", "NBU"), 4: ("BUSN", "NBUS", "NSBU")}
MATLAB_TRANSPOSED: dict[int, tuple[str, ...]] = {2: ("UB",), 3: ("UBN",), 4: ("UBSN",)}
NUMPY_TRANSPOSED = {2: ("UB",), 3: ("NUB",), 4: ("NUBS", "NSUB")}
# Sionna: batch, receivers, their antennas, transmitters, their antennas, then time and subcarriers,
# or paths and time. The base stations are the receivers or the transmitters, and make drops or
# one array.
SIONNA = ("NNBUU", "NBBUU", "NUUNB", "NUUBB")
# DeepMIMO: users, their antennas, the base station's antennas, subcarriers, and perhaps time.
DEEP_MIMO = {3: "KKB", 4: "KKBS", 5: "KKBSN"}


def trimmed(shape: tuple[int, ...], count: int) -> tuple[int, ...]:
    """`shape` with `count` axes, if ones can be added or dropped at its end, as MATLAB does."""
    while len(shape) > count and shape[-1] == 1:
        shape = shape[:-1]
    return shape + (1,) * (count - len(shape))


def length_of(shape: tuple[int, ...], axes: str, letter: str) -> int:
    return math.prod(n for axis, n in zip(axes, shape, strict=False) if axis == letter)


def describe(shape: tuple[int, ...], axes: str) -> str:
    lengths = zip(axes, trimmed(shape, len(axes)), strict=True)
    return " x ".join(counted(length, MEANINGS[axis]) for axis, length in lengths)


def _of_paths(variable: Variable) -> Layouts:
    """QuaDRiGa: receive antennas, transmit antennas, paths, snapshots. A struct array holds one
    channel for each user, or for each drop."""
    if not variable.stacked:
        return Layouts(("BUPN", "UBPN"))
    if 1 not in variable.shape[1:3]:
        return Layouts(("NBUPN", "NUBPN", "UBUPN", "UUBPN"))
    return Layouts(("UBUPN", "UUBPN"), ("KBKPN", "KKBPN"))


def _of_sionna(count: int, ending: str) -> list[str]:
    """Its ray tracer has no batch."""
    starts = count - len(ending)
    return [start[-starts:] + ending for start in SIONNA if starts in (4, 5)]


def _with_paths(variable: Variable, shape: tuple[int, ...], delays: Shape) -> list[str]:
    """The layouts in which an axis has as many paths as there are delays."""
    count, lengths = len(shape), [n for n in delays if n > 1]
    if count > 5:
        endings = [end for end in ("PN", "P") if shape[-len(end)] == delays[-1]]
        return _of_sionna(count, endings[0]) if endings else []
    if not Counter(lengths) <= Counter(shape):
        return []
    if variable.from_matlab and count in (3, 4) and shape[2] in lengths:
        return list(_of_paths(variable).usual)
    found = _of_sionna(count, "P") if shape[-1] == delays[-1] else []
    # NumPy's users put the paths last in the delays, unless those are laid out as the array is.
    counts = lengths if variable.from_matlab or delays == shape else lengths[-1:]
    for place in (n for n, length in enumerate(shape) if length in counts):
        rest = _without_paths(variable, shape[:place] + shape[place + 1 :]).usual
        found += [axes[:place] + "P" + axes[place:] for axes in rest]
    return found


def _of_complex(variable: Variable, shape: tuple[int, ...], delays: Shape | None) -> Layouts:
    count, plain = len(shape), _without_paths(variable, shape)
    is_named = "coeff" in variable.words or variable.words in (["a"], ["cir"])
    if is_named and count <= 4 + variable.stacked and (delays or "coeff" in variable.words):
        return _of_paths(variable)
    paths = _with_paths(variable, shape, delays) if delays else []
    if not paths:
        return Layouts(_of_sionna(count, "PN")) if is_named and count > 5 else plain
    # Drops x antennas x users, beside a delay for each user of each drop, may have no paths.
    is_doubtful = count == 3 and sum(n > 1 for n in delays or ()) == 2
    return Layouts([*paths, *(plain.usual if is_doubtful else ())])


def _without_paths(variable: Variable, shape: tuple[int, ...]) -> Layouts:
    if (count := len(shape)) > 5:
        return Layouts(_of_sionna(count, "NS"))
    pool = [DEEP_MIMO[count]] if count in DEEP_MIMO and shape[1] <= MOST_USER_ANTENNAS else []
    usual_pool = pool if pool and (shape[1] == 1 or count == 5) else []
    if variable.stacked:
        return Layouts(
            [*{3: ["NBU", "NUB"], 4: ["NBUS", "NUBS"]}.get(count, []), *usual_pool], pool
        )
    own, foreign = MATLAB_TRANSPOSED, NUMPY_TRANSPOSED
    own, foreign = (own, foreign) if variable.from_matlab else (foreign, own)
    usual = [*PLAIN.get(count, ()), *own.get(count, ()), *usual_pool]
    return Layouts(usual, [*foreign.get(count, ()), *(pool if count > 3 else ())])


def _of_parts(variable: Variable, shape: tuple[int, ...], delays: Shape | None) -> Layouts:
    """Real and imaginary parts lie on the last axis, the first, or the one after the drops."""
    usual, rare = [], []
    for place in dict.fromkeys((len(shape) - 1, 0, 1)):
        if len(shape) > 2 and shape[place] == 2:
            inner = _of_complex(variable, shape[:place] + shape[place + 1 :], delays)
            usual += [
                axes[:place] + "C" + axes[place:]
                for axes in inner.usual
                if place != 1 or axes[0] in "NK"
            ]
            rare += [axes[:place] + "C" + axes[place:] for axes in inner.rare if place != 1]
    return Layouts(usual, rare)


class AxisFinder:
    """`delays` is the shape of the delays of paths that lie beside the variable."""

    def __init__(self, variable: Variable, size: Size, delays: Shape | None) -> None:
        self.variable, self.size, self.delays = variable, size, delays
        shape = variable.shape
        self.shape = shape if len(shape) > 5 else trimmed(shape, min(len(shape), 4))

    def size_of(self, axes: str) -> tuple[int, int]:
        users = self.size[1] or PAPER_SIZE[1] if "K" in axes else length_of(self.shape, axes, "U")
        return length_of(self.shape, axes, "B"), users

    def fits(self, axes: str) -> bool:
        size = self.size_of(axes)
        is_enough = "K" not in axes or length_of(self.shape, axes, "K") >= size[1]
        return is_enough and all(w in (None, got) for w, got in zip(self.size, size, strict=True))

    def _plausible(self, layouts: Layouts) -> list[str]:
        """A base station has at least as many antennas as users, unless that size was asked for."""
        usual, rare = ([axes for axes in each if self.fits(axes)] for each in layouts)
        if None in self.size:
            usual, rare = (
                [axes for axes in each if self.size_of(axes)[0] >= max(self.size_of(axes)[1], 2)]
                for each in (usual, rare)
            )
        sizes = {self.size_of(axes) for axes in usual if "K" not in axes} | {PAPER_SIZE}
        return usual + [a for a in rare if not usual or ("K" not in a and self.size_of(a) in sizes)]

    def readings(self) -> list[str]:
        """The plausible ones, each different in what it gives; the likeliest first."""
        layouts = _of_complex(self.variable, self.shape, self.delays)
        found = self._plausible(layouts)
        if not self.variable.is_complex:
            # A radio channel is complex, so a real array that can be read as parts most likely is.
            parts = self._plausible(_of_parts(self.variable, self.shape, self.delays))
            is_sure = parts and (len(self.shape) > 3 or None not in self.size)
            found = parts if is_sure else parts + found
        if None in self.size:
            found = found or [axes for axes in layouts.usual if self.fits(axes)]
            # One user alone is no equalizer's task, and 64 x 8 is what a missing size stands for.
            found = [axes for axes in found if self.size_of(axes)[1] > 1] or found
            if any(self.size_of(axes) == PAPER_SIZE and "K" not in axes for axes in found):
                found = [axes for axes in found if self.size_of(axes) == PAPER_SIZE]
        different = list({self._meaning(axes): axes for axes in reversed(found)}.values())[::-1]
        return sorted(different, key=self._oddness)

    def _oddness(self, axes: str) -> tuple[bool, bool]:
        """Most arrays have a power of two of antennas. MATLAB's users put the drops last."""
        return self.size_of(axes)[0].bit_count() > 1, (axes[0] in "NK") == self.variable.from_matlab

    def _meaning(self, axes: str) -> str:
        """Axes of length one make no difference, and subcarriers are drops."""
        letters = (axis for axis, length in zip(axes, self.shape, strict=False) if length > 1)
        return "".join(letters).replace("S", "N")

    def _choices(self, readings: Iterable[str]) -> str:
        return "; ".join(f"--axes {axes} for {describe(self.shape, axes)}" for axes in readings)

    def _mismatch(self, readings: Sequence[str]) -> InputError:
        sizes = zip(self.size, ("antennas", "users"), strict=True)
        wanted = " and ".join(f"{n} {what}" for n, what in sizes if n) or f"{PAPER_SIZE[1]} users"
        return InputError(
            f"{self.variable} does not match the {wanted} asked for, read as "
            f"{' or '.join(readings)}; change antennas and users, or name the axes with --axes"
        )

    def _typed(self, text: str) -> str:
        axes = "".join(filter(str.isalpha, text.upper().replace("X", "")))
        if not set(axes) <= set(MEANINGS) or "B" not in axes or ("U" in axes) == ("K" in axes):
            letters = ", ".join(f"{letter} ({meaning})" for letter, meaning in MEANINGS.items())
            raise InputError(f"--axes {text}: give B, and U or K, among the letters {letters}")
        if len(trimmed(self.shape, len(axes))) != len(axes):
            raise InputError(
                f"--axes {text} names {len(axes)} axes, but not those of {self.variable}"
            )
        parts = [
            n for axis, n in zip(axes, trimmed(self.shape, len(axes)), strict=True) if axis == "C"
        ]
        if parts and (parts != [2] or self.variable.is_complex):
            raise InputError(
                f"--axes {text}: C is one axis of length 2 in a real array, but this one is "
                f"{'complex' if self.variable.is_complex else shape_text(self.shape)}"
            )
        return axes

    def axes(self, typed: str | None) -> str:
        if typed:
            if not self.fits(axes := self._typed(typed)):
                raise self._mismatch([axes])
            return axes
        if len(readings := self.readings()) > 1:
            raise InputError(
                f"the axis order of {self.variable} is ambiguous: give {self._choices(readings)}"
            )
        if readings:
            return readings[0]
        if tried := _of_complex(self.variable, self.shape, self.delays).usual:
            raise self._mismatch(tried)
        raise InputError(
            f"{self.variable} is in no layout that varpoint knows; name each axis with --axes, "
            "such as NBU for drops x antennas x users"
        )
