from dataclasses import replace

import numpy as np
import pytest
from support import random_operands

from varpoint.generator import load_design
from varpoint.models import FXP, InputError
from varpoint.models.arith import narrow_product
from varpoint.models.arith.entries import Thresholds
from varpoint.models.designs.mvm import Mvm

B_VP = load_design("b-vp").resized(5, 3)


@pytest.fixture
def calls(monkeypatch):
    """What the C loop answered, call by call."""
    if not narrow_product.IS_BUILT:
        pytest.skip("the model's C loop was not built")
    answers, fill = [], narrow_product.fill

    def recorded(*arguments):
        answers.append(fill(*arguments))
        return answers[-1]

    monkeypatch.setattr(narrow_product, "fill", recorded)
    return answers


@pytest.mark.parametrize("rounding", ["floor", "nearest"])
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(("antennas", "users"), [(1, 1), (3, 4), (5, 5), (37, 11)])
def test_the_loop_and_blas_equal_the_definition(
    calls, monkeypatch, antennas, users, shared, rounding
):
    design = replace(B_VP.resized(antennas, users), shared_exponent=shared, rounding=rounding)
    w, y = random_operands(design, 7, 30)
    cases = [design.thresholds(), Thresholds(1, 1), Thresholds(256, 2048), Thresholds(511, 40)]
    for is_built in (True, False):
        monkeypatch.setattr(narrow_product, "IS_BUILT", is_built)
        for limits in cases:
            assert np.array_equal(
                design.predict(w, y, limits), design.plan.sum.arithmetic.plain_sums(w, y, limits)
            )
        assert calls == [True] * len(cases)


@pytest.mark.parametrize(
    ("y_width", "w_width", "antennas", "is_narrow"),
    [(15, 15, 3, True), (15, 15, 4, False), (16, 2, 1, False), (2, 16, 1, False)],
)
def test_only_what_cannot_overflow_reaches_the_loop(calls, y_width, w_width, antennas, is_narrow):
    formats = {"y": FXP(y_width, 0), "w": FXP(w_width, 0)}
    design = Mvm(name="edge", antennas=antennas, users=1, cspade=True, **formats)
    w, y = (np.full((1, antennas, 2), port.raw_range[0]) for port in (design.w, design.y))
    largest = antennas << y_width + w_width - 1
    assert design.predict(w, y, Thresholds(1, 1)).tolist() == [[[0, largest]]]
    assert calls == [True] * is_narrow


def unaligned(raw):
    return np.frombuffer(b"\0" + raw.tobytes(), raw.dtype, offset=1).reshape(raw.shape)


@pytest.mark.parametrize(
    "stored",
    [
        np.asfortranarray,
        unaligned,
        lambda raw: raw.astype(np.int16),
        lambda raw: raw.astype(">i8"),
        lambda raw: raw.astype(object),
        lambda raw: raw[:, ::-1, ::-1],
        lambda raw: np.broadcast_to(raw[:1], raw.shape),
    ],
)
def test_the_loop_takes_any_layout_in_any_pieces(calls, monkeypatch, stored):
    w, y = map(stored, random_operands(B_VP, 4, 5))
    expected = B_VP.plan.sum.arithmetic.plain_sums(w, y, B_VP.thresholds())
    for vectors, pieces in ((2, 12), (15, 2)):
        calls.clear()
        monkeypatch.setattr(narrow_product, "PRODUCTS_AT_ONCE", 15 * vectors)
        assert np.array_equal(B_VP.predict(w, y, B_VP.thresholds()), expected)
        assert len(calls) == pieces


@pytest.mark.parametrize("place", [0, -1])
@pytest.mark.parametrize("operand", [0, 1])
def test_the_loop_refuses_what_a_port_cannot_hold(calls, operand, place):
    low, high = (B_VP.w, B_VP.y)[operand].raw_range
    for value in (low - 1, high + 1, 1 << 32, -(1 << 63), (1 << 63) - 1):
        raw = random_operands(B_VP, 2, 3)
        raw[operand].flat[place] = value
        with pytest.raises(InputError, match=f"but one is {value}$"):
            B_VP.predict(*raw, B_VP.thresholds())
    assert calls == [False] * 5


def test_with_no_vector_there_is_no_result_and_w_is_still_checked(calls):
    w, y = random_operands(B_VP, 2, 0)
    assert B_VP.predict(w, y, B_VP.thresholds()).shape == (2, 0, 3, 2)
    with pytest.raises(InputError, match="must lie in"):
        B_VP.predict(w + 4096, y, B_VP.thresholds())
    assert calls == [True, False]
