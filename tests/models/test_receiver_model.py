"""The keys for a receiver, held to the datasheet's words and to numbers worked out by hand."""

from fractions import Fraction
from math import floor

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import SMALL_BANK, SMALL_VP

from varpoint.generator.design_file import design_text, parse_design
from varpoint.models import FXP, InputError
from varpoint.models.designs.expectation import Expectation
from varpoint.models.designs.mvm import Mvm
from varpoint.models.designs.stages.outputs import Gain, Rounding
from varpoint.models.designs.streams import join, select
from varpoint.models.link.levels import best_level
from varpoint.tb.formal.small_cores import at_most
from varpoint.tb.regress.sweep import random_receiver_core
from varpoint.tb.stimuli.orders import random_beats

WHOLE = FXP(8, 0)
TINY = Mvm(name="tiny", antennas=1, users=2, complex=False, y=WHOLE, w=WHOLE)


def test_a_gain_then_ties_up_then_saturation():
    design = TINY.changed(row_gain=FXP(6, 2), output=FXP(5, 0))
    w, y = [[[1]], [[-1]]], [[[2]], [[5]], [[20]], [[21]], [[22]], [[23]]]
    # The gain is 0.75: 1.5, 3.75, 15, 15.75, 16.5 and 17.25, and minus those.
    assert design.predict(w, y, row_gains=3)[..., 0].T.tolist() == [
        [2, 4, 15, 15, 15, 15],
        [-1, -4, -15, -16, -16, -16],
    ]
    assert design.saturates(w, y, row_gains=3).T.tolist() == [
        [0, 0, 0, 1, 1, 1],
        [0, 0, 0, 0, 0, 1],
    ]
    assert design.predict(w, y)[0].tolist() == [[2], [-2]]


@given(
    st.integers(-(2**39), 2**39 - 1),
    st.integers(-(2**23), 2**23 - 1),
    st.integers(1, 64),
    st.integers(-9, 63),
)
def test_the_scaler_against_fractions(total, gain, width, dropped):
    exact = Fraction(total * gain) / Fraction(2) ** dropped
    nearest, limit = floor(exact + Fraction(1, 2)), 2 ** (width - 1)
    gained = Gain(FXP(40, 0), FXP(24, 0))
    assume(dropped > -width)
    product, rounding = (
        gained(np.array([total]), gain),
        Rounding(gained.result, FXP(width, -dropped)),
    )
    result, (flag,) = rounding(product, gain), rounding.overflows(product)
    assert (result[0], flag) == (
        min(max(nearest, -limit), limit - 1),
        not -limit <= nearest < limit,
    )


def by_the_datasheet(design, stream):
    """Clock by clock: ready_o, and the result that is valid with its flag and its tag."""
    w, line, busy, young = np.zeros((4, 4), int), [None] * design.latency, 0, (0, None, None)
    for clock in range(len(stream["rst_ni"])):
        pin = {name[:-2]: int(values[clock, 0]) for name, values in stream.items()}
        resets = not pin["rst_"]
        at_once = resets and design.async_reset
        yield not busy or at_once, None if at_once else line[-1]
        if not (pin["clk_en"] or resets):
            continue
        if at_once and young[0]:
            w[young[1]] = young[2]
        takes, result = not (busy or resets), None
        young = (0 if resets else max(young[0] - 1, 0), *young[1:])
        if takes and pin["valid"]:
            is_bad = pin["matrix"] >= design.matrices
            sums = w[pin["matrix"], : design.users] * pin["y"] * (not is_bad)
            result = (*sums.tolist(), is_bad, pin["tag"])
        if takes and pin["load"] and pin["load_matrix"] < design.matrices:
            place = pin["load_matrix"], pin["load_row"]
            young, w[place] = (design.protocol.turns if result else 1, place, w[place]), pin["w"]
        busy = 0 if resets else design.protocol.turns - 1 if result else max(busy - 1, 0)
        line = [None] * design.latency if resets else [result, *line[:-1]]


@settings(max_examples=60)
@given(st.sampled_from([1, 3]), st.booleans(), st.integers(0, 999), st.integers(1, 9))
def test_the_bank_is_as_the_datasheet_says_in_pieces_of_any_size(fold, is_async, seed, size):
    design = TINY.changed(
        users=3, matrices=3, fold=fold, tag_bits=4, clock_enable=True, async_reset=is_async
    )
    rng, expect = np.random.default_rng(seed), Expectation(design)
    stream = random_beats(design, "".join(rng.choice([*"LVB" * 4, *"..--R"], 120)), rng, True)
    shown = join([expect(select(stream, slice(n, n + size))) for n in range(0, 120, size)])
    results = np.hstack([shown[name] for name in ("s_o", "bad_matrix_o", "tag_o")]).tolist()
    found = [
        (ready, tuple(result) if valid else None)
        for (ready,), (valid,), result in zip(
            shown["ready_o"], shown["valid_o"], results, strict=True
        )
    ]
    assert found == list(by_the_datasheet(design, stream))


def test_a_schedule_runs_at_the_full_rate_and_gives_what_predict_does():
    rng = np.random.default_rng(0)
    w, y = (rng.integers(-99, 99, (5, rows, 2, 2)) for rows in (4, 6))
    gains = rng.integers(1, 16, (5, 4))
    stream = SMALL_BANK.schedule(w, y, row_gains=gains)
    due, values = SMALL_BANK.reference()(stream)
    assert len(due) == 5 * (4 + 6 * 2)
    assert np.array_equal(
        SMALL_BANK.read(values, "s{}_o")[due],
        SMALL_BANK.predict(w, y, row_gains=gains).reshape(30, 4, 2),
    )


@pytest.mark.parametrize(
    ("lines", "rule"),
    [
        ("fold = 3", "fold = 3: must divide users = 2"),
        ("fold = 0", "fold = 0: must be from 1"),
        ("matrices = 0", "matrices = 0: must be from 1 to the limit of 4096"),
        ("tag_bits = 64", "tag_bits = 64: must be from 0 to the limit of 63"),
        ('matrices = 2\nmuting = "hold"', "cannot hold still"),
        ('fold = 2\nmuting = "hold"', "cannot hold still"),
        ('row_gain = "FXP(48,6)"', "needs 72 bits, and the limit is 64"),
        ('row_gain = "FXP(1,0)"', "no positive gain"),
        ('row_gain = "VP(7,[1,0])"', "must be a FXP format"),
        ('output = "FXP(8,-12)"', "would round to zero"),
        ('output = "FXP(8,20)"', "but zero would saturate"),
        ("clock_enable = 1", "true or false"),
        ('matrices = 2\ncuts = ["input", "sum"]', "'operands' is missing"),
    ],
)
def test_an_impossible_combination_is_refused_with_its_rule(lines, rule):
    with pytest.raises(InputError, match=rule):
        parse_design(design_text(SMALL_VP) + lines)


@pytest.mark.parametrize(
    ("design", "gains", "rule"),
    [
        (TINY, 1, "takes no row_gains"),
        (TINY.changed(row_gain=FXP(8, 7)), None, "holds no gain of 1"),
        (TINY.changed(row_gain=WHOLE), [1, 2, 3], r"\(2,\) rows, but row_gains has \(3,\)"),
        (TINY.changed(row_gain=WHOLE), 0.5, "raw integers"),
    ],
)
def test_bad_row_gains(design, gains, rule):
    with pytest.raises(InputError, match=rule):
        design.predict([[[1]], [[1]]], [[[1]]], row_gains=gains)


def test_a_smaller_core_keeps_what_it_can_of_the_keys():
    large = SMALL_BANK.resized(64, 4).changed(users=12, fold=6, output=FXP(4, -13))
    assert (at_most(large, 2, 4).fold, at_most(large, 2, 4).users) == (4, 4)
    assert (large.resized(1, 8).fold, large.resized(1, 8).output) == (2, FXP(4, -11))


def test_the_cuts_of_a_resized_core_move_straight_to_its_own_steps():
    """Its gain has fewer steps with the rounded sum than it would have with the whole one."""
    large = random_receiver_core(22, 3)
    small = large.resized(1, 2)
    assert [cut for cut in small.cuts if cut.startswith("scale.compress")][-1] == "scale.compress3"


def test_the_level_fills_the_gain_or_half_the_output():
    design, gains = SMALL_BANK.changed(row_gain=FXP(8, 6)), np.linspace(20, 40, 50)
    assert 26 < best_level(design.changed(output=FXP(16, 2)), gains) < 36
    assert best_level(design.changed(output=FXP(6, 2)), gains) == pytest.approx(31 / 8)
