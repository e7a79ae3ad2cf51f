"""One signal, from an array file, from columns of text, or from raw samples."""

import re
from pathlib import Path

import numpy as np

from varpoint.datafiles.complex_pairs import complex_of, with_pairs_joined
from varpoint.datafiles.containers import UnknownKind, reading, variables_in
from varpoint.datafiles.raw_samples import TYPES_HINT, raw_type, raw_variable
from varpoint.datafiles.text_columns import read_columns
from varpoint.datafiles.variable import Variable, counted, pick_variable, readings_log
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array
from varpoint.models.formats.notation import text_of

HEAD_BYTES = 4096
TIME_TITLE = re.compile(r"(?i)(t|n|time\w*|index|idx|samples?|seconds?|no\.?)\b")


def _is_text(path: Path) -> bool:
    with path.open("rb") as file:
        text = text_of(file.read(HEAD_BYTES))
    odd = re.findall("[^\t\n\x1a -~]", text)
    has_controls = any(character < " " for character in odd)
    return len(odd) < len(text) / 4 and not has_controls and not text.lstrip().startswith("{")


def _counts_time(title: str, values: Array) -> bool:
    """Whether a column is the time or the number of each row, and so no signal."""
    if np.iscomplexobj(values) or len(values) < 3 or not values[-1] > values[0]:
        return False
    steps = np.diff(values)
    is_even = np.allclose(steps, steps.mean(), rtol=0.1, atol=0)
    return bool(steps.min() >= 0 and (is_even or TIME_TITLE.match(title)))


def _named(columns: dict[int, tuple[str, Array]], names: str) -> list[int]:
    places = {title.lower(): n for n, (title, _) in columns.items()}
    places = {str(n): n for n in columns} | places
    wanted = [name.strip().lower() for name in names.split(",")]
    if len(wanted) > 2 or not set(wanted) <= places.keys() - {""}:
        raise InputError(f"--columns {names}: name one or two of {_listing(columns)}")
    return [places[name] for name in wanted]


def _listing(columns: dict[int, tuple[str, Array]]) -> str:
    names = [f"{n} ({title})" if title else str(n) for n, (title, _) in columns.items()]
    return ", ".join(names if len(names) < 12 else [*names[:10], "...", names[-1]])


def _likely(columns: dict[int, tuple[str, Array]]) -> list[int]:
    """The one column that is no time; or two, if they have no titles or those of I and Q."""
    places = [n for n, column in columns.items() if not _counts_time(*column)]
    places = places or [n for n, (title, _) in columns.items() if not TIME_TITLE.match(title)]
    titles = [columns[n][0] for n in places]
    if len(places) == 1 or (len(places) == 2 and titles in (["", ""], ["0", "1"])):
        return places
    pairs = with_pairs_joined([Variable(title, (1,), lambda: np.zeros(1)) for title in titles])
    if len(places) == 2 and len(pairs) == 1:
        return places if pairs[0].aliases[1] == titles[0] else places[::-1]
    raise InputError(
        f"has the columns {_listing(columns)}; choose one, or those of I and Q, with --columns"
    )


def _from_text(path: Path, names: str | None) -> tuple[Array, str]:
    columns = read_columns(path, bool(names))
    places = _named(columns, names) if names else _likely(columns)
    chosen, values = _listing({n: columns[n] for n in places}), [columns[n][1] for n in places]
    if len(places) == 1:
        return values[0], f"column {chosen}"
    if any(map(np.iscomplexobj, values)):
        raise InputError(f"the columns {chosen} are complex already; choose one with --columns")
    return complex_of(*values), f"I and Q in the columns {chosen}"


def _from_arrays(path: Path, name: str | None) -> tuple[Array, str]:
    try:
        variables = variables_in(path)
    except UnknownKind as error:
        raise InputError(f"{error}. If it holds raw samples, give --type: {TYPES_HINT}") from None
    signals = [v for v in variables if not v.problem and np.prod(v.shape) > 1]
    variable = pick_variable(variables, name, "--variable", signals)
    values, how = np.squeeze(variable.load()), str(variable)
    if values.ndim > 1 and values.shape[-1] == 2 and not np.iscomplexobj(values):
        values, how = (
            complex_of(values[..., 0], values[..., 1]),
            f"{how}, with I and Q along its last axis",
        )
    if values.ndim > 1:
        how += ", column by column" if variable.from_matlab else ", row by row"
    return values.ravel("F" if variable.from_matlab else "C"), how


def read_signal(
    path: Path,
    variable: str | None = None,
    columns: str | None = None,
    type_name: str | None = None,
) -> Array:
    """The samples in a row. A raw file needs `type_name`, unless its suffix is one."""
    with reading(path):
        is_text = not path.is_dir() and _is_text(path)
        if not (type_name or is_text) and raw_type(path.suffix[1:]):
            type_name = path.suffix[1:]
        kind = "text" if is_text else "raw" if type_name else "an array file"
        flags = {"text": ("--columns", columns), "raw": ("--type", type_name)}
        for own, (flag, value) in (flags | {"an array file": ("--variable", variable)}).items():
            if value and own != kind:
                raise InputError(f"is {kind}, so {flag} does not apply")
        if type_name:
            found, how = raw_variable(path, type_name)
            values = found.load()
        else:
            values, how = _from_text(path, columns) if is_text else _from_arrays(path, variable)
    samples = counted(values.size, f"{'complex' if np.iscomplexobj(values) else 'real'} samples")
    readings_log.info(f"Read {samples} from {path}: {how}")
    return values
