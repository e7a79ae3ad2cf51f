import itertools
import math

import numpy as np
import pytest

from varpoint.models import FLP, FXP, VP, InputError, fit_format

RNG = np.random.default_rng(3)


def bursts(count, length, span_db=30, rng=RNG):
    levels = 10 ** (-rng.uniform(0, span_db, (count, 1)) / 20)
    return (rng.normal(size=(count, length)) * levels).ravel()


def worst_db(number, x, group=None, rounding="nearest"):
    x = x.reshape(-1, group or x.size)
    errors = np.sum(np.abs(number.quantize(x, rounding) - x) ** 2, axis=1)
    return 10 * np.log10(np.max(errors / np.sum(np.abs(x) ** 2, axis=1)))


def every_format(bits, top):
    """Of each kind, for a signal within 2^top, with lists of up to four entries."""
    for index_bits in range(3):
        width = bits - index_bits
        for count in range(1, 2**index_bits + 1):
            lists = itertools.combinations(range(width + 8 - top, width - 3 - top, -1), count)
            yield from (("vp", VP(width, exponents)) for exponents in lists)
    yield from (("fxp", FXP(bits, bits - top + n)) for n in range(-3, 9))
    for exponent_bits in range(2, min(bits - 1, 6)):
        biases = range(2**exponent_bits - top - 3, 2**exponent_bits - top + 5)
        yield from (("flp", FLP(exponent_bits, bits - 1 - exponent_bits, b)) for b in biases)


@pytest.mark.parametrize(
    ("x", "budget", "group", "rounding"),
    [
        (bursts(12, 32), -30, 32, "nearest"),
        (bursts(12, 32), -28, None, "nearest"),
        (bursts(600, 2), -18, 2, "nearest"),
        (bursts(8, 40) * 3000, -22, 40, "floor"),
        (RNG.standard_t(2, (300, 2)) @ [1e-6, 1e-6j], -25, 20, "nearest"),
    ],
)
def test_nothing_narrower_meets_the_budget(x, budget, group, rounding):
    fits, top = fit_format(x, budget, group, rounding), math.frexp(np.abs(x.view(float)).max())[1]
    for kind in ("vp", "fxp", "flp"):
        number, bits, nmse_db = getattr(fits, kind)
        assert bits == number.width + getattr(number, "index_bits", 0)
        assert budget >= nmse_db == pytest.approx(worst_db(number, x, group, rounding))
        rivals = [rival for own, rival in every_format(bits - 1, top) if own == kind]
        assert min(worst_db(rival, x, group, rounding) for rival in rivals) > budget
    converted = fits.vp.format.quantize(fits.port.quantize(x), rounding)
    assert np.sum(np.abs(converted - x) ** 2) <= 10 ** (budget / 10) * np.sum(np.abs(x) ** 2)


@pytest.mark.parametrize("group", [None, 8, 50_000])
def test_a_long_signal_is_confirmed_on_every_sample(group):
    x = bursts(8, 50_000, rng=np.random.default_rng(1))
    x[123_456] = 300
    fits = fit_format(x, -40, group)
    for fit in (fits.vp, fits.fxp, fits.flp):
        assert -40 >= fit.nmse_db == pytest.approx(worst_db(fit.format, x, group))
    rivals = (FXP(fits.fxp.bits - 1, fits.fxp.format.fraction + n) for n in range(-3, 3))
    assert min(worst_db(rival, x, group) for rival in rivals) > -40
    assert fits.vp.bits < fits.fxp.bits


def test_silence_is_no_group_and_the_last_samples_are_in_one():
    loud = RNG.normal(size=32)
    plain = fit_format(loud, -30, 16)
    assert fit_format([*loud, *[0] * 32], -30, 16).vp == plain.vp
    assert fit_format([*loud, *[0] * 16, 1e-3], -30, 16).fxp.bits > plain.fxp.bits + 4


def test_a_converters_samples_keep_their_format():
    fits = fit_format(np.array([-2048, 36, 2044, 8], np.int16), -200)
    assert (fits.port, fits.fxp) == (FXP(10, -2), (FXP(10, -2), 10, -math.inf))


def test_a_kind_that_cannot_meet_the_budget_is_none():
    fits = fit_format([1, 1e-17, 0.3], -30, 1)
    assert (fits.fxp, fits.vp.nmse_db < -30) == (None, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (([], -30), "is empty"),
        (([0, 0], -30), "is all zero"),
        (([1, math.nan], -30), "NaN"),
        ((["a"], -30), "must be real numbers"),
        (([1e300], -30), "past the limit"),
        (([1], 30), "must be from -300 to 0"),
        (([1, 2], -30, 3), "group = 3"),
        (([1], -30, None, "up"), "rounding = 'up'"),
    ],
)
def test_refusals(words, cause):
    with pytest.raises(InputError, match=cause):
        fit_format(*words)


def test_the_command_prints_what_to_paste(cli):
    np.savetxt(cli.folder / "x.csv", x := FXP(16, 13).quantize(bursts(10, 64)))
    words = ("fit", "x.csv", "--max-nmse-db", -35, "--group", 64, "-o", "out")
    best, fits = cli.json(*words)["best"], fit_format(x, -35, 64)
    assert [best[kind]["format"] for kind in ("vp", "fxp")] == [str(fits.vp[0]), str(fits.fxp[0])]
    assert f".Fraction(13), .VpWidth({fits.vp.format.width}), .Entries(" in cli(*words).stdout
    assert (cli.folder / "out" / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "has only 640 samples" in cli.refusal(*words, "--group", 641)
