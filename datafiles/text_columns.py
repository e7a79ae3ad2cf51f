"""Columns of numbers in CSV or plain text, as programs, instruments and spreadsheets write them."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from varpoint.datafiles.variable import counted
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array
from varpoint.models.formats.notation import encoding_of, plain_text

# None stands for runs of white space.
DELIMITERS = (",", ";", "\t", "|", None)
COMMENT = re.compile(r"#|%|//")
HEAD_LINES, FEWEST_FOR_SIGNS = 400, 8
UNIT = re.compile(r"-?|\[.*\]|\(.*\)|[munμ]?[sVA]|dB\w*|Second|Volt")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")


class Line(NamedTuple):
    number: int
    text: str
    is_comment: bool

    def cells(self, delimiter: str | None) -> list[str]:
        if delimiter is None:
            return [cell.strip('"') for cell in self.text.split()]
        cells = next(csv.reader([self.text], delimiter=delimiter, skipinitialspace=True))
        while cells and not cells[-1].strip():
            cells.pop()
        return [cell.strip() for cell in cells]


class Layout(NamedTuple):
    """Rows start at the line `first`. `is_number` has an entry for each of their cells."""

    delimiter: str | None
    first: int
    is_number: tuple[bool, ...]
    titles: list[str]
    has_commas: bool = False
    has_j: bool = False


def _lines(path: Path, encoding: str) -> Iterator[Line]:
    """Without the empty ones."""
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(file, 1):
            text = line.rstrip() if line.isascii() else plain_text(line)
            if text.strip(',;| \t"\x1a'):
                is_comment = bool(COMMENT.match(text.lstrip()))
                yield Line(number, text.lstrip(" #%/") if is_comment else text, is_comment)


def _number(cell: str) -> complex | None:
    """A comma is a decimal one. The imaginary unit may be i or j, and a sign may stand apart. Only
    a complex number may have brackets, as to a spreadsheet they mean a minus."""
    if not re.search(r"(?i)\d|^[-+]?(nan|inf)", cell) or re.search(r"_|,(?!\d)|[\d.]\)", cell):
        return None
    with suppress(ValueError):
        typed = re.sub(r" *([-+]) *", r"\1", cell.replace(",", ".")).replace("+-", "-")
        return complex(re.sub(r"[iI](\)?)$", r"j\1", typed))
    return None


def _pattern(cells: list[str]) -> tuple[bool, ...]:
    return tuple(_number(cell) is not None for cell in cells)


def _check_commas(rows: list[list[str]]) -> None:
    """Decimal commas must not be thousands' separators."""
    cells = [cell for row in rows for cell in row if _number(cell) is not None]
    commas = [cell for cell in cells if "," in cell]
    if commas and (all(map(GROUPED.fullmatch, commas)) or any("." in cell for cell in cells)):
        raise InputError(
            f"in '{commas[0]}' the comma may mark thousands or decimals; save the numbers with a "
            "decimal point and no thousands' separator"
        )


def _is_one_column(rows: list[list[str]], titles: list[str], has_columns: bool) -> bool:
    """Whether rows such as 0,25 are one number with a decimal comma, and not two whole ones."""
    if not all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", ",".join(row)) for row in rows):
        return False
    if not (fractions := [row for row in rows if len(row) == 2]) or len(titles) == 2:
        return False
    if len(titles) == 1 or any(re.match(r"-0,|.*,0\d", ",".join(row)) for row in fractions):
        return True
    counts_rows = np.all(np.diff([int(row[0]) for row in rows]) == 1)
    if len(rows) >= FEWEST_FOR_SIGNS and not (has_columns or counts_rows):
        raise InputError(
            f"'{','.join(fractions[0])}' may be two columns, or one number with a decimal comma; "
            "give --columns 1,2 for I and Q, or save it with a decimal point"
        )
    return False


def _layout(head: list[Line], has_columns: bool) -> Layout:
    def score(delimiter: str | None) -> int:
        cells = (cell for line in rows[-20:] for cell in line.cells(delimiter)[:20])
        return sum(-1 if _number(cell) is None else 1 for cell in cells if cell)

    def laid_out(delimiter: str | None) -> Layout:
        patterns = [_pattern(line.cells(delimiter)) for line in rows]
        if not (usual := Counter(filter(any, reversed(patterns))).most_common(1)):
            raise InputError("holds no numbers; a text file needs columns of them")
        first, is_number = rows[patterns.index(usual[0][0])].number, usual[0][0]
        above = [line for line in head if line.number < first]
        for line in above:
            _refuse_damaged(line, delimiter, is_number, is_last=line is above[-1])
        titles = [line.cells(delimiter) for line in above]
        if len(titles) > 1 and all(map(UNIT.fullmatch, titles[-1])):
            titles.pop()
        return Layout(delimiter, first, is_number, titles[-1] if titles else [])

    rows = [line for line in head if not line.is_comment]
    layout = laid_out(max(DELIMITERS, key=score))
    cells = [line.cells(layout.delimiter) for line in rows if line.number >= layout.first]
    if layout.delimiter == "," and _is_one_column(cells, layout.titles, has_columns):
        layout = laid_out(";")
        cells = [line.cells(";") for line in rows if line.number >= layout.first]
    _check_commas(cells)
    text = " ".join(cell for row in cells for cell in row)
    return layout._replace(has_commas="," in text, has_j="j" in text)


def _refuse_damaged(
    line: Line, delimiter: str | None, is_number: tuple[bool, ...], is_last: bool
) -> None:
    """A line above the rows is a title, unless it starts with a number where they have one. The
    last such line may have no number at all, but for the 0, 1, ... that pandas calls columns."""
    cells = line.cells(delimiter)
    if line.is_comment or cells == ["", *map(str, range(len(cells) - 1))]:
        return
    both = [own and usual for own, usual in zip(_pattern(cells), is_number, strict=False)]
    if any(both if is_last else both[:1]):
        raise _bad_row(line, is_number)


def _bad_row(line: Line, is_number: tuple[bool, ...]) -> InputError:
    return InputError(
        f"line {line.number} is '{line.text[:60]}', but the other rows have "
        f"{counted(sum(is_number), 'numbers')}; mend or remove it"
    )


def _read_carefully(path: Path, encoding: str, layout: Layout) -> Array:
    values, count = [], len(layout.is_number)
    for line in _lines(path, encoding):
        if line.number >= layout.first and not line.is_comment:
            numbers = list(map(_number, cells := line.cells(layout.delimiter)))
            wanted = [n for n in itertools.compress(numbers, layout.is_number) if n is not None]
            if len(wanted) < sum(layout.is_number) or any(numbers[count:]):
                raise _bad_row(line, layout.is_number)
            if not np.isfinite(wanted).all():
                raise InputError(f"line {line.number} holds NaN or inf; remove it")
            if not layout.has_commas:
                _check_commas([cells, ["0.0"]])
            values.append(wanted)
    return np.array(values)


def read_columns(path: Path, has_columns: bool) -> dict[int, tuple[str, Array]]:
    """The title and the values of each column of numbers, by its place from 1. `has_columns` says
    that the user names some, and so knows what they are."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(2))
    layout = _layout(list(itertools.islice(_lines(path, encoding), HEAD_LINES)), has_columns)
    table = None
    # NumPy reads plain rows far faster. The careful way takes or names the others.
    if all(layout.is_number):
        with suppress(ValueError):
            delimiter, above = layout.delimiter, layout.first - 1
            dtype = complex if layout.has_j else float
            table = np.loadtxt(path, dtype, "#", delimiter, None, above, ndmin=2, encoding=encoding)
    if table is None or not np.isfinite(table).all():
        table = _read_carefully(path, encoding, layout)
    places = np.flatnonzero(layout.is_number).tolist()
    # White space also parts the words of a title, so there the count must fit.
    spare = len(layout.titles) - len(layout.is_number)
    titles = layout.titles if spare == 0 or (spare > 0 and layout.delimiter) else []
    if len(table) == 1 and not titles:
        return {1: ("", _plain(table[0]))}
    return {
        n + 1: (titles[n] if titles else "", _plain(c))
        for n, c in zip(places, table.T, strict=True)
    }


def _plain(column: Array) -> Array:
    return column if np.iscomplexobj(column) and column.imag.any() else column.real
