import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from exact import to_odd, to_vp, value
from support import SMALL_LEAN, SMALL_VP, random_operands

from varpoint.generator import load_design
from varpoint.models import FXP, VP, InputError
from varpoint.models.arith.entries import NO_MUTING, Thresholds
from varpoint.models.designs.mvm import Mvm
from varpoint.models.designs.streams import join
from varpoint.tb.regress.sweep import random_core, random_span_core

GREATEST_CLAMPED = {4: 6, 6: 26, 8: 106, 10: 426, 12: 1706}


def seen_by_multiplier(entries, port, vp, design):
    """For each entry of a block, each part's significand and exponent."""
    raws = np.ravel(entries).tolist()
    numbers = [(raw, port.fraction) for raw in raws]
    if vp:
        values = [value(raw, port.fraction) for raw in raws]
        groups = [values] if design.shared_exponent or len(entries) > 1 else [[v] for v in values]
        converted = (to_vp(group, vp, design.rounding == "nearest") for group in groups)
        numbers = [(m, vp.exponents[index]) for ms, index in converted for m in ms]
    parts = design.parts
    return [[*numbers[n : n + parts], (0, 0)][:2] for n in range(0, len(numbers), parts)]


def digits_of(significand, width):
    """The one way to write it with lower digits from -1 to 2."""
    count = (width - 1) // 2
    for lower in itertools.product((-1, 0, 1, 2), repeat=count):
        top, rest = divmod(significand - sum(d * 4**n for n, d in enumerate(lower)), 4**count)
        if not rest:
            return [*lower, top]
    raise AssertionError


def times(w, y, design):
    if design.clamp_weights:
        w = min(w[0], GREATEST_CLAMPED[design.plan.multipliers.cm.w.width]), w[1]
    product, unit = w[0] * y[0], 2**design.plan.multipliers.cm.truncated
    if design.plan.multipliers.cm.truncated:
        digits = digits_of(w[0], design.plan.multipliers.cm.w.width)
        # Python rounds a fraction's ties to even.
        product = sum(round(Fraction(d * 4**n * y[0], unit)) * unit for n, d in enumerate(digits))
    return value(product, w[1] + y[1])


def exact_result(design, row, vector, thresholds):
    total, size = [0, 0], design.plan.encoder.block
    spans = np.split(vector, design.antennas // (getattr(design, "block", 1) or 1))
    all_y = [e for span in spans for e in seen_by_multiplier(span, design.y, design.y_vp, design)]
    for first in range(0, design.antennas, size):
        block, w, y = [0, 0], row[first : first + size], vector[first : first + size]
        seen_w, seen_y = seen_by_multiplier(w, design.w, design.w_vp, design), all_y[first:][:size]
        for n, ((a, b), (c, d)) in enumerate(zip(seen_w, seen_y, strict=True)):
            if max(abs(w[n])) >= thresholds.w or max(abs(y[n])) >= thresholds.y:
                block[0] += times(a, c, design) - times(b, d, design)
                block[1] += times(a, d, design) + times(b, c, design)
        # A CM that never sees y's exponent rounds as if that were the first of the list.
        unseen = design.y_vp.exponents[0] - seen_y[0][0][1] if design.plan.spans else 0
        for part, product in enumerate(block):
            total[part] += to_odd(product, design.plan.multipliers.product.fraction - unseen)
    return [to_odd(part, design.output_format.fraction) for part in total[: design.parts]]


@pytest.mark.parametrize("number", range(110))
def test_model_equals_rational_arithmetic(number):
    design = (random_core if number < 80 else random_span_core)(number, seed=7)
    design = design.changed(row_gain=None, output=None) if design.plan.outputs else design
    w, y = random_operands(design, 1, 4, number)
    w[0, 0], y[0, 0] = design.w.raw_range[0], design.y.raw_range[0]
    thresholds = (
        Thresholds(2**design.y.width // 8, 2**design.w.width // 8) if design.cspade else NO_MUTING
    )
    results = design.predict(w[0], y[0], thresholds)
    design.output_format.check(results)
    for vector, user in np.ndindex(results.shape[:2]):
        got = [value(part, design.output_format.fraction) for part in results[vector, user]]
        assert got == exact_result(design, w[0, user], y[0, vector], thresholds)


@pytest.mark.parametrize("preset", ["a-fxp", "b-fxp", "b-vp", "b-vp-min", "b-fxp-min"])
@pytest.mark.parametrize(("drops", "vectors"), [(12, 100), (1, 1200), (70, 1)])
def test_fast_path_equals_the_plain_definition(preset, drops, vectors):
    design = load_design(preset)
    w, y = random_operands(design, drops, vectors)
    w[-1], y[-1, -1] = design.w.raw_range[0] + 1, design.y.raw_range[0] + 1
    for thresholds in (NO_MUTING, design.thresholds()):
        assert np.array_equal(
            design.predict(w, y, thresholds),
            design.plan.sum.arithmetic.plain_sums(w, y, thresholds),
        )


def test_sums_are_exact_up_to_64_bits_and_refused_past_them():
    design = Mvm(name="wide", antennas=2, users=1, y=FXP(31, 0), w=FXP(31, 0))
    odd = -(2**30) + 1
    assert design.predict(np.full((1, 2, 2), odd), np.full((1, 2, 2), odd)).tolist() == [
        [[0, 4 * odd * odd]]
    ]
    with pytest.raises(InputError, match="65 bits: the limit is 64"):
        replace(design, antennas=3)


def test_cmac_array_equals_b_vp():
    mvm, array = load_design("b-vp"), load_design("cmac-vp")
    w, y = random_operands(mvm, 2, 3)
    due, values = array.reference()(array.schedule(w, y, array.thresholds()))
    assert np.array_equal(
        array.read(values, "s{}_o")[due].reshape(2, 3, 8, 2), mvm.predict(w, y, mvm.thresholds())
    )


def test_a_vector_meets_the_rows_loaded_before_it():
    (first, second), (y, _) = random_operands(SMALL_VP, 2, 1)
    whole = SMALL_VP.schedule(first[None], y[None])
    partial = {
        name: values[[0, 2]] for name, values in SMALL_VP.schedule(second[None], y[None]).items()
    }
    due, values = SMALL_VP.reference()(join([whole, partial]))
    assert due.tolist() == [False, False, True, False, True]
    mixed = np.stack([second[0], first[1]])
    assert np.array_equal(SMALL_VP.read(values, "s{}_o")[-1], SMALL_VP.predict(mixed, y)[0])


def test_rounding_to_odd_has_no_bias():
    design = Mvm(
        name="cut",
        antennas=1,
        users=1,
        complex=False,
        y=FXP(8, 0),
        w=FXP(2, 0),
        product_fraction=-3,
    )
    y = np.arange(-128, 128).reshape(-1, 1, 1)
    assert (design.predict([[[1]]], y) * 8 - y).sum() == 0


@pytest.mark.parametrize("bits", [1, 2, 3, 5])
def test_truncation_has_no_bias_for_any_weight(bits):
    keys = {"antennas": 1, "users": 64, "complex": False, "y": FXP(7, 0), "w": FXP(6, 0)}
    design = Mvm(name="cut", recode_weights=True, truncated_bits=bits, **keys)
    w, y = np.arange(-32, 32), np.arange(-64, 64)
    products = design.predict(w.reshape(-1, 1, 1), y.reshape(-1, 1, 1))[..., 0]
    errors = (products << bits) - np.outer(y, w)
    assert not errors.sum(axis=0).any()
    assert not products[:, 32].any()
    assert 0 < np.abs(errors).max() <= (bits + 1) // 2 << bits - 1


def test_wide_blocks_are_exact():
    design = Mvm(name="wide", antennas=4, users=2, y=FXP(30, 0), w=FXP(30, 0), block=2)
    w, y = random_operands(design, 1, 5)
    w[0, 0], y[0, 0] = design.w.raw_range[0] + 1, design.y.raw_range[0] + 1
    for core in (design, replace(design, product_fraction=-3)):
        (results,) = core.predict(w, y) << -core.output_format.fraction
        assert results[:, 0].tolist() == [exact_result(core, w[0, 0], v, NO_MUTING) for v in y[0]]


@pytest.mark.parametrize(
    ("keys", "rule"),
    [
        ({"block": 3}, "block = 3: must divide antennas = 4"),
        ({"block": 0}, "block = 0"),
        ({"muting": "hold"}, "share their registers"),
        ({"cspade": False}, "applies to designs with cspade = true"),
        ({"shared_exponent": False}, "needs shared_exponent = true"),
        ({"three_multipliers": True}, "needs three_multipliers = false"),
        ({"recode_weights": False}, "needs recode_weights = true"),
        ({"w_vp": VP(6, [6, 5])}, "VP with 4-bit significands"),
        ({"w_vp": None}, "fixed point of an even width"),
        ({"truncated_bits": 7}, "truncated_bits = 7"),
    ],
)
def test_impossible_options_are_refused(keys, rule):
    with pytest.raises(InputError, match=rule):
        replace(SMALL_LEAN, **keys)


@pytest.mark.parametrize(("drops", "vectors"), [(1, 17), (5, 4), (13, 2)])
def test_threads_share_the_work_and_change_no_result(monkeypatch, drops, vectors):
    monkeypatch.setattr("varpoint.models.arith.matrix_product.ENTRIES_FOR_A_CORE", 1)
    monkeypatch.setattr("varpoint.models.arith.matrix_product.cores", lambda: 3)
    design, rng = load_design("b-vp").resized(5, 3), np.random.default_rng(drops)
    w = design.w.random_magnitudes((drops, 3, 5, 2), rng)
    y = design.y.random_magnitudes((drops, vectors, 5, 2), rng)
    own = Thresholds(rng.integers(64, size=y.shape[:-1]), rng.integers(256, size=w.shape[:-1]))
    for thresholds in (Thresholds(), design.thresholds(), own):
        assert np.array_equal(
            design.predict(w, y, thresholds),
            design.plan.sum.arithmetic.plain_sums(w, y, thresholds),
        )
    y[-1, -1, -1, -1] = 256
    with pytest.raises(InputError, match="256"):
        design.predict(w, y, design.thresholds())
