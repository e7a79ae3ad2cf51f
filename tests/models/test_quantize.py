import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL_VP, random_operands

from varpoint.generator import load_design, make_design
from varpoint.models import FLP, FXP, VP, InputError, fxp2vp

FORMATS = [FXP(9, 1), VP(7, [1, -1]), VP(3, [4, 4, 0]), FLP(4, 3, 7), FLP(3, 2, -4)]
ROUNDINGS = ["floor", "nearest"]
Z = np.random.default_rng(1).normal(size=(3, 50, 2)) @ [1, 1j] * [[0.01], [3], [200]]


@pytest.mark.parametrize("rounding", [{}, *({"rounding": mode} for mode in ROUNDINGS)])
@pytest.mark.parametrize("number", FORMATS, ids=str)
def test_quantize_is_decode_of_encode_part_by_part(number, rounding):
    whole = number.quantize(Z, **rounding)
    assert (whole.dtype, whole.shape) == (complex, Z.shape)
    assert np.array_equal(whole, number.decode(number.encode(Z, **rounding)))
    assert np.array_equal(whole.imag, number.decode(number.encode(Z.imag, **rounding)))
    assert np.array_equal(whole, number.quantize(whole, **rounding))
    assert number.quantize(complex(Z[1, 0]), **rounding) == whole[1, 0]
    assert isinstance(number.quantize(3, **rounding), float)
    assert number.quantize([], **rounding).shape == (0,)


@given(
    st.floats(allow_nan=False, allow_infinity=False)
    | st.integers(-4000, 4000).map(lambda n: n / 16),
    st.integers(1, 53),
    st.lists(st.integers(-8, 8) | st.integers(-512, 512), min_size=1, max_size=4),
    st.sampled_from(ROUNDINGS),
)
def test_vp_rounds_as_exact_fractions_do(x, width, exponents, rounding):
    vp, half = VP(width, sorted(exponents, reverse=True)), Fraction(rounding == "nearest", 2)
    low, high = vp.raw_range
    tries = [math.floor(Fraction(x) * Fraction(2) ** f + half) for f in vp.exponents]
    index = next((n for n, m in enumerate(tries) if low <= m <= high), len(tries) - 1)
    assert vp.encode(x, rounding) == (min(max(tries[index], low), high), index)


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_vp_rounds_as_its_converter_does(rounding):
    port, vp, raw = FXP(10, 3), VP(4, [3, 1, 0, -2]), np.arange(-512, 512)
    assert np.array_equal(
        vp.encode(port.decode(raw), rounding), fxp2vp(raw, port, vp, rounding=rounding)
    )


def test_a_float_rounds_down_to_its_greatest_value_below():
    number = FLP(3, 2, 3)
    values, x = np.unique(number.decode(np.arange(64))), np.linspace(-40, 40, 6401)
    below = values[np.maximum(np.searchsorted(values, x, "right") - 1, 0)]
    assert np.array_equal(number.quantize([*x, -1e-320], "floor"), [*below, -number.smallest])


def test_a_core_takes_complex_raw_values():
    w, y = random_operands(SMALL_VP, 2, 5)
    results = SMALL_VP.predict(w @ [1, 1j], y @ [1, 1j])
    assert np.array_equal(results, SMALL_VP.predict(w, y) @ [1, 1j])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: FORMATS[0].quantize(1, "up"), "must be 'floor' or 'nearest'"),
        (lambda: FORMATS[1].encode(1, "odd"), "must be 'floor' or 'nearest'"),
        (lambda: FORMATS[1].quantize([1, complex(0, math.nan)]), "NaN or inf"),
        (lambda: FORMATS[1].decode([1, 0]), "significands and indices"),
        (lambda: FORMATS[0].decode(0.5 + 1j), "must have whole parts"),
        (lambda: FXP(64, 0).encode(1e30j), "53 bits"),
        (lambda: fxp2vp(1j, *FORMATS[:2]), "give the two parts one by one"),
        (lambda: make_design(kind="mvm", name="a", antenas=3), "did you mean 'antennas'"),
        (lambda: make_design(kind="fxp2vp", name="a", input=FORMATS[1], output=3), "a FXP format"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_design_needs_no_file():
    keys = {"y": "FXP(8,2)", "w": FXP(4, 3), "block": np.int64(4), "cuts": ("input", "sum")}
    keys |= {"weight_rounding": "shaped", "recode_weights": True, "truncated_bits": 1, "fold": None}
    made = make_design(kind="mvm", name="a_fxp_min", antennas=64, users=8, **keys)
    assert made == load_design("a-fxp-min")
