"""A product's rows, as expressions over bit ranges."""

from collections.abc import Iterator
from typing import NamedTuple

from varpoint.generator.plan.syntax import bit_range, concat, literal
from varpoint.models.arith.carry_save import inverted_bits, row_word
from varpoint.models.arith.multiplier_plan import Product, Row, RowStyle


class Logic(NamedTuple):
    """Signals to declare, with None for the width of a scalar, and their values."""

    declared: list[tuple[str, int | None]]
    assigned: dict[str, str]


class Operands(NamedTuple):
    """The signals of a product: the factor that is cut into digits, and the other."""

    digits: str
    digits_width: int
    other: str
    other_width: int
    # What starts the names of the other factor's multiples, which its products share.
    tag: str


def _when(condition: str, value: str, width: int) -> str:
    return f"({{{width}{{{condition}}}}} & {value})"


def _doubles(product: Product, row: Row) -> bool:
    multiples = None if product.style is RowStyle.BOOTH else product.multiples(row)
    return not multiples or 2 in map(abs, multiples.values())


def _multiples(product: Product, of: Operands) -> Logic:
    once, twice = (of.tag + word for word in ("once", "twice"))
    values = {
        once: bit_range(of.other, of.other_width, of.other_width, 0),
        twice: f"{{{of.other}, 1'b0}}",
    }
    if not any(_doubles(product, row) for row in product.rows if not row.dropped):
        del values[twice]
    return Logic([(", ".join(values), of.other_width + 1)], values)


def _rounded_multiples(product: Product, row: Row, of: Operands) -> Logic:
    """Each without the row's dropped bits, and above the bit that rounds it to even."""

    def bit(place: int) -> str:
        return bit_range(of.other, of.other_width, place, place)

    values = {}
    for word, lsb in (("once", row.dropped), ("twice", row.dropped - 1)):
        kept = bit_range(of.other, of.other_width, lsb + row.width - 1, lsb)
        # Half a step rounds up if the kept bits are odd, or if any bit below it is set.
        below = f"(|{bit_range(of.other, of.other_width, lsb - 2, 0)})" if lsb > 2 else bit(0)
        odd_or_more = f"({bit(lsb)} | {below})" if lsb > 1 else bit(lsb)
        rounds_up = f"{bit(lsb - 1)} & {odd_or_more}" if lsb else "1'b0"
        values[f"{of.tag}{word}{row.digit}"] = f"{{{kept}, {rounds_up}}}"
    if not _doubles(product, row):
        values.popitem()
    return Logic([(", ".join(values), row.width + 1)], values)


def _recoded_row(product: Product, row: Row, of: Operands) -> dict[str, str]:
    """A negative row is a complement and a carry. So is a row of zero. The carry of a rounded row
    is chosen and inverted like its other bits, as -(m + r) is (not m) + (not r)."""
    name, carry, tag = row_word(product, row), row_word(product, row, "carry"), of.tag
    lsb, sign = 2 * row.digit, f"{of.digits}[{of.digits_width}]"
    code, width = f"{of.digits}[{lsb + 1}:{lsb}]", row.width + bool(row.dropped)
    once, twice = (f"{tag}{word}{row.digit if row.dropped else ''}" for word in ("once", "twice"))
    multiples = product.multiples(row)
    if multiples is None:
        size = " | ".join(
            (_when(f"{of.digits}[{lsb}]", once, width), _when(f"{code} == 2'd2", twice, width))
        )
        not_positive = f"!{sign}" if product.negated else sign
        value = f"{{{width}{{{not_positive if row.dropped else carry}}}}} ^\n      ({size})"
        return (
            {f"{{{name}, {carry}}}": value} if row.dropped else {carry: not_positive, name: value}
        )
    is_top = row == product.rows[-1]
    is_short = is_top and len(multiples) == 2
    first, *others = (
        _when(
            sign if is_short and digit == 3 else f"{code} == 2'd{digit}",
            f"{'~' if multiple > 0 else ''}{once if abs(multiple) == 1 else twice}",
            width,
        )
        for digit, multiple in multiples.items()
    )
    if is_short:
        value = f"~({first} | {others[0]})"
        not_positive = f"!{sign}" if product.negated else f"{code} != 2'd1"
    else:
        value = f"~({first} |\n      {' | '.join(others)})"
        positive = [digit for digit, multiple in multiples.items() if multiple > 0]
        not_positive = f"{code} < 2'd2" if positive[1:] else f"{code} != 2'd{positive[0]}"
    return {f"{{{name}, {carry}}}": value} if row.dropped else {name: value, carry: not_positive}


def _booth_row(product: Product, row: Row, of: Operands) -> dict[str, str]:
    name, carry, tag = row_word(product, row), row_word(product, row, "carry"), of.tag
    low, middle, high = (
        bit_range(of.digits, of.digits_width, bit, bit)
        for bit in range(row.weight - 1, row.weight + 2)
    )
    is_odd = f"{middle} ^ {low}"
    if row.width == of.other_width:
        size = _when(is_odd, of.other, row.width)
    else:
        is_two = f"({high} ^ {middle}) && !({is_odd})"
        once, twice = (
            _when(is_odd, f"{tag}once", row.width),
            _when(is_two, f"{tag}twice", row.width),
        )
        size = f"({once} |\n      {twice})"
    return {
        carry: f"!{high}" if product.negated else high,
        name: f"{{{row.width}{{{carry}}}}} ^ {size}",
    }


def _array_row(product: Product, row: Row, of: Operands) -> dict[str, str]:
    return {row_word(product, row): _when(f"{of.digits}[{row.digit}]", of.other, row.width)}


ROW_LOGIC = {
    RowStyle.PLAIN: _array_row,
    RowStyle.ARRAY: _array_row,
    RowStyle.BOOTH: _booth_row,
    RowStyle.RECODED: _recoded_row,
    RowStyle.CLAMPED: _recoded_row,
}


def _operands(product: Product, y: str, w: str) -> Operands:
    factors = [(w, product.w), (y, product.y)]
    (digits, cut), (other, whole) = factors[::-1] if product.digits_from_y else factors
    tag = f"{'w' if product.digits_from_y else 'y'}{whole.suffix}_" if whole.suffix else ""
    return Operands(digits, cut.width, other, whole.width, tag)


def multiples(product: Product, y: str, w: str) -> Iterator[Logic]:
    """Those that the rows of the signals `y` and `w` choose from."""
    of = _operands(product, y, w)
    if any(row.width > of.other_width and not row.dropped for row in product.rows):
        yield _multiples(product, of)
    yield from (_rounded_multiples(product, row, of) for row in product.rows if row.dropped)


def row_logic(product: Product, y: str, w: str, as_dots: bool = False) -> Iterator[Logic]:
    """The rows: two's complement, or `as_dots` of positive weight."""
    of = _operands(product, y, w)
    for row in product.rows:
        name, values = row_word(product, row), ROW_LOGIC[product.style](product, row, of)
        if as_dots and row.dropped:
            (both,) = values
            values[both] += f" ^ {literal(row.width + 1, inverted_bits(row) << 1)}"
        elif as_dots and inverted_bits(row):
            values[name] += f" ^ {literal(row.width, inverted_bits(row))}"
        carry = [(row_word(product, row, "carry"), None)] if row.has_carry else []
        yield Logic([(name, row.width), *carry], values)


def addends(product: Product, width: int) -> list[str]:
    """The rows of a recoded weight, sign-extended, and then their carries."""
    rows = [
        bit_range(row_word(product, row), row.width, width - 1 - row.weight, -row.weight)
        for row in product.rows
    ]
    rounding = [
        f"{width}'({row_word(product, row, 'carry')})" for row in product.rows if row.dropped
    ]
    if not (whole := [row for row in product.rows if not row.dropped]):
        return [*rows, *rounding]
    carries = [bit for row in whole[::-1] for bit in ("1'b0", row_word(product, row, "carry"))]
    below = [f"{whole[0].weight}'b0"] if whole[0].weight else []
    return [*rows, *rounding, f"{width}'({concat([*carries[1:], *below])})"]
