"""The formats' definitions in exact rational arithmetic: the oracle for the model."""

import math
from fractions import Fraction

from hypothesis import strategies as st

from varpoint.models import FXP, VP

exponents = st.integers(-70, 70) | st.integers(-6, 10)


def fxps(widest=64, fractions=exponents):
    return st.builds(FXP, st.integers(1, widest), fractions)


def vps(widest=64, descending=False, entries=exponents):
    lists = st.lists(entries, min_size=1, max_size=8)
    return st.builds(
        VP,
        st.integers(1, widest),
        lists.map(lambda f: sorted(f, reverse=True)) if descending else lists,
    )


def raws(number_format):
    low, high = number_format.raw_range
    return st.builds(
        lambda raw, shift: raw >> shift, st.integers(low, high), st.integers(0, number_format.width)
    ) | st.sampled_from([low, high])


def value(raw, exponent):
    return int(raw) * Fraction(2) ** -exponent


def saturate(number, width):
    return max(-(2 ** (width - 1)), min(2 ** (width - 1) - 1, number))


def to_vp(values, vp, nearest=False):
    """Significands, and the one index that they share."""
    for index, exponent in enumerate(vp.exponents):
        rounded = [math.floor(v * Fraction(2) ** exponent + Fraction(nearest, 2)) for v in values]
        if all(m == saturate(m, vp.width) for m in rounded):
            return rounded, index
    return [saturate(m, vp.width) for m in rounded], index


def to_odd(number, fraction):
    steps = number * Fraction(2) ** fraction
    return value(steps if steps.denominator == 1 else 2 * math.floor(steps / 2) + 1, fraction)
