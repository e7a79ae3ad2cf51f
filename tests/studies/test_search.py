import itertools
import json
import os
import pty
import subprocess
import sys
import termios
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from support import SMALL_BANK, SMALL_VP, saved

from varpoint.datafiles.channel_files import ChannelSource
from varpoint.generator import load_design
from varpoint.models import FXP
from varpoint.models.designs.mvm import RECEIVER_KEYS
from varpoint.models.link.channels import StoredChannels
from varpoint.models.link.samples import Samples
from varpoint.studies.link.blocks import Link
from varpoint.studies.link.conditions import Condition
from varpoint.studies.link.crossing import Loss
from varpoint.studies.search import held_out
from varpoint.studies.search.candidates import Candidate, ranked_candidates
from varpoint.studies.search.finalists import Shortlist
from varpoint.studies.search.link_problem import LinkProblem
from varpoint.studies.search.operand_search import best_lists
from varpoint.studies.search.pricing import CellPricing
from varpoint.studies.search.records import FAMILIES, Finalist, family_of
from varpoint.studies.search.sample_problem import SampleProblem
from varpoint.studies.search.splitting import Split
from varpoint.studies.search.verdict import verdict
from varpoint.studies.workers import Workers
from varpoint.synth.analysis.area import synthesize
from varpoint.synth.analysis.cost_model import Prices
from varpoint.synth.liberty.library_files import load_library

GENERIC_CELLS = CellPricing(Prices.of(load_library()), 25.0)


@pytest.mark.parametrize("length", [1, 2, 4])
def test_dynamic_programming_finds_what_trying_all_finds(length):
    cost = np.random.default_rng(length).random((7, 8))

    def total(shifts):
        return sum(cost[next((s for s in shifts if s >= fit), shifts[-1]), fit] for fit in range(8))

    every = list(itertools.combinations(range(7), length))
    best = [
        list(min(group, key=total))
        for _, group in itertools.groupby(every, lambda shifts: shifts[0])
    ]
    assert list(best_lists(cost, length)) == best


def test_search_on_samples_meets_its_budget_and_resumes(cli):
    rng = np.random.default_rng(0)
    w, x, fresh = (
        rng.normal(size=shape) * 2.0 ** rng.integers(-4, 2, shape)
        for shape in ((2, 4), (2000, 4), (5000, 4))
    )
    np.savez(cli.folder / "layer.npz", w=w, x=x)
    words = ("search", "--samples", "layer.npz", "--max-nmse-db", "−25", "-o", "out")
    result = cli.json(*words)
    areas = result["best_area"]
    winner, powers = min(areas, key=areas.get), result["best_power_mw"]
    rival = "vp" if winner == "fxp" else "fxp"
    assert result["verdict"].lower().startswith(f"{FAMILIES[winner].lower()} wins on area")
    ratios = (areas[winner] / areas[rival], powers[winner] / powers[rival])
    assert "{:.3f} of the area and {:.3f} of the power".format(*ratios) in result["verdict"]
    for family in FAMILIES:
        design = load_design(cli.folder / result["best"][family])
        assert (family_of(design), design.complex, design.w_scaling) == (family, False, "none")
        assert design.is_as_confirmed
        assert -31 < nmse_db(design, w, fresh) < -24.5
    again = cli(*words, "--json", "--workers", 1)
    assert json.loads(again.stdout) == result
    assert not any(step in again.stderr for step in ("Choosing", "mapping", "building"))


@pytest.mark.long
def test_search_pipelines_its_finalists_and_names_a_missed_clock(cli):
    rng = np.random.default_rng(0)
    np.savez(cli.folder / "layer.npz", w=rng.normal(size=(1, 4)), x=rng.normal(size=(400, 4)))
    words = ("search", "--samples", "layer.npz", "--max-nmse-db", -15, "-o", "out", "--clock-ns")
    design = load_design(cli.folder / cli.json(*words, 1.2)["best"]["fxp"])
    assert synthesize(design, load_library(), 1.2)["meets_clock"]
    assert any(cut.startswith("multiply") for cut in design.cuts)
    verdict = cli.json(*words, 0.1, status=1)["verdict"]
    assert "misses the clock of 0.1 ns even when pipelined" in verdict
    assert "confirmed" not in verdict


@pytest.mark.long
def test_search_for_power_in_any_domain(cli):
    link = ("--channels", "nlos", "--antennas", 4, "--users", 1, "--drops", 400, "--vectors", 100)
    budget = ("--target", 1e-2, "--max-loss-db", 1, "--domain", "any", "--minimize", "power")
    result = cli.json("search", *link, *budget, "-o", "out")
    for family, finalists in result["finalists"].items():
        confirmed = [f for f in finalists if f["meets_budget"]]
        assert {f["domain"] for f in confirmed} == {"antenna", "beamspace"}
        assert result["best_power_mw"][family] == min(f["power_mw"] for f in confirmed)
    assert " wins on power: " in result["verdict"]


@pytest.mark.long
def test_shaping_shrinks_a_layer_whose_inputs_are_correlated():
    rng = np.random.default_rng(1)
    w, mixing = rng.normal(size=(3, 9)), rng.normal(size=(2, 9))
    x, fresh = (
        rng.normal(size=(n, 2)) @ mixing + 0.01 * rng.normal(size=(n, 9)) for n in (800, 900)
    )
    plain, shaped = (confirmed(w, x, may_shape=flag)["fxp"][0] for flag in (False, True))
    assert shaped.estimated_area < 0.9 * plain.estimated_area
    design = shaped.design
    rounded = design.w.decode(Samples(w[None], x[None]).weights(design))[0, ..., 0]
    results = design.predict(design.w.encode(rounded)[..., None], design.y.encode(fresh)[..., None])
    error = design.output_format.decode(results)[..., 0] - fresh @ w.T
    assert np.sum(error**2) < 10**-2.9 * np.sum((fresh @ w.T) ** 2)


def test_only_a_close_call_gets_more_noise(monkeypatch):
    condition = Condition(Link(ChannelSource("nlos").open(8, 2), 200, 200), 1e-2)

    def upper_after(*figures):
        first, *second = ([Loss(0, value, (0, upper), None)] for value, upper in figures)
        monkeypatch.setattr(held_out, "losses_around", lambda *_: [None, *first])
        monkeypatch.setattr(held_out.CloseLook, "losses", lambda *_: second.pop())
        (found,) = LinkProblem([condition], 0.15, "antenna").measure(SMALL_VP, Workers())
        assert not second
        return found["upper_db"]

    assert upper_after((0.05, 0.09)) == 0.09
    assert upper_after((0.17, 0.2)) == 0.2
    assert upper_after((0.12, 0.17), (0.12, 0.14)) == 0.14
    assert upper_after((0.12, 0.14), (0.14, 0.16)) == 0.16


def test_a_design_that_loses_less_than_predicted_makes_way_for_a_smaller_one():
    problem = LinkProblem([Condition(Link(ChannelSource("nlos").open(8, 2), 20, 5))], 1, "antenna")
    search, shares = Shortlist(problem, None, None), {70: 2.9, 80: 2.0, 90: 1.4, 100: 0.95}
    search._confirm = lambda c: Finalist(c.design, c.area, 0, [{"upper_db": 0.45 * c.share}], 1)
    found = search._finalists([Candidate(SMALL_VP, *point) for point in shares.items()])
    assert [finalist.area for finalist in found] == [100, 80]


def test_a_wide_miss_does_not_skip_a_design_that_passes():
    problem = LinkProblem([Condition(Link(ChannelSource("nlos").open(8, 2), 20, 5))], 1, "antenna")
    search, uppers = Shortlist(problem, None, None), {100: 2.7, 103: 0.9, 110: 0.7}
    search._confirm = lambda c: Finalist(c.design, c.area, 0, [{"upper_db": uppers[c.area]}], 1)
    shares = {100: 0.99, 103: 0.72, 110: 0.56}
    found = search._finalists([Candidate(SMALL_VP, *point) for point in shares.items()])
    assert [finalist.area for finalist in found] == [100, 110, 103]


def nmse_db(design, w, x):
    results = design.predict(design.w.encode(w)[..., None], design.y.encode(x)[..., None])
    error = design.output_format.decode(results)[..., 0] - x @ w.T
    return 10 * np.log10(max(np.sum(error**2) / np.sum((x @ w.T) ** 2), 1e-30))


def confirmed(w, x, budget=-30, may_shape=False, families=("fxp",)):
    """The finalists of each family that meet the budget."""
    problem = SampleProblem(Samples(w[None], x[None]), budget, "samples", may_shape=may_shape)
    shortlist = Shortlist(problem, GENERIC_CELLS, Workers())
    finalists = {family: shortlist.finalists(family) for family in families}
    return {family: [f for f in tried if f.meets_budget] for family, tried in finalists.items()}


RNG = np.random.default_rng(3)
W, X = RNG.normal(size=(2, 4)), RNG.normal(size=(300, 4))


@pytest.mark.long
def test_order_and_padding_do_not_matter():
    padded = np.concatenate([X[::-1], np.zeros((900, 4))])
    plain = confirmed(W, X, families=FAMILIES)
    assert confirmed(W, padded, families=FAMILIES) == plain
    assert -36 < plain["fxp"][0].measured_db < -30


@pytest.mark.parametrize("peak", [12.0, 13.0, 40.0, 41.0])
@pytest.mark.long
def test_a_peak_in_either_half_is_covered(peak):
    x = X.copy()
    x[-1, 0] = peak
    (finalist, *_) = confirmed(W, x)["fxp"]
    assert nmse_db(finalist.design, W, x) < -29


def test_integers_get_a_core():
    w, x = (RNG.integers(-128, 128, shape).astype(float) for shape in ((2, 4), (200, 4)))
    design = confirmed(w, x, -60)["fxp"][0].design
    assert (design.y.width, design.w.width) == (8, 8)


def test_each_vector_either_chooses_or_confirms():
    x = np.concatenate([X, X[:50], np.zeros((5, 4))])
    side = Split(Samples(np.stack([W, -W]), np.stack([x, x[::-1]])), seed=1).side
    assert np.array_equal(side[0], side[1, ::-1])
    assert np.array_equal(side[0, :50], side[0, 300:350])
    assert np.bincount(side[0, :300]).tolist() == [0, 150, 150]
    assert not side[0, 350:].any()


def test_the_order_of_a_files_drops_does_not_matter():
    h = ChannelSource("los").open(8, 2).take(0, 20)
    one, other = (
        LinkProblem([Condition(Link(StoredChannels(drops, "h"), 20, 5))], 1, "antenna").fingerprint
        for drops in (h, h[::-1])
    )
    assert one == other


def test_says_why_nothing_meets_the_budget(cli):
    def cause(*figures):
        finalists = [
            Finalist(SMALL_VP, 1.0, -31.0, [{"value_db": value, "upper_db": top}], -30.0)
            for value, top in figures
        ]
        return verdict({"vp": [], "fxp": finalists}, {}, 25.0, -30.0)

    assert cause().startswith("Nothing meets the budget. In VP, no significand that is shorter")
    assert "no operands of up to 28 bits" in cause()
    assert "gives -30.5 dB on the held-out data, but its 95% interval reaches -28 dB" in cause(
        (-30.5, -28)
    )
    assert "the best of 2 designs gives -20 dB" in cause((-10, -9), (-20, -19))
    assert "reached the target BER" in cause((None, None))
    np.savez(cli.folder / "layer.npz", w=[[0.3, 0.7]], x=np.ones((40, 2)))
    assert "4 different input vectors" in cli.refusal(
        "search", "--samples", "layer.npz", "--max-nmse-db", -20
    )
    assert "--max-loss-db" in cli.refusal("search", "--channels", "los")


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "target", "levels", "domain"),
    [
        ({}, 1e-2, (0,), "beamspace"),
        # In beamspace, the smallest candidate clips the strongest beam, which no prediction covers.
        ({"estimated_channel": True}, 1e-2, (0,), "antenna"),
        (
            {"code_rate": 0.65, "vectors": 336, "interferers": 1},
            0.1,
            (-6, -3, 0, 3, 6),
            "beamspace",
        ),
    ],
)
def test_the_predicted_loss_is_near_the_measured_one(keys, target, levels, domain):
    link = replace(Link(ChannelSource("nlos").open(16, 2), 1024, 100), **keys)
    problem = LinkProblem([Condition(link, target, levels)], 0.3, domain)
    for members in ranked_candidates(problem, GENERIC_CELLS, Workers()).values():
        chosen = next(candidate for candidate in members if candidate.share <= 1)
        measured = max(f["value_db"] for f in problem.measure(chosen.design, Workers()))
        assert 0.6 < measured / problem.in_db(chosen.share) < 1.7


def test_the_families_differ_in_how_many_antennas_share_an_exponent():
    wide = load_design("a-vp-wide")
    assert [family_of(load_design(f"a-{family}-wide")) for family in FAMILIES] == list(FAMILIES)
    assert family_of(wide.changed(w_vp=None, w=FXP(4, 3))) == "bfp"
    assert family_of(wide.changed(w_vp=None, w=FXP(4, 3), block=8, cm_block=None)) == "vp"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fold = 3", "--design keys.toml: fold = 3: must divide users = 2"),
        ("antennas = 4\nfolds = 2", "unknown key folds = 2"),
        ('kind = "cmac"', "of the kind 'mvm' alone"),
        ("antennas = 4", "has antennas = 4, but the data has 8"),
    ],
)
def test_given_keys_that_do_not_fit_are_refused(cli, text, message):
    (cli.folder / "keys.toml").write_text(text)
    words = ("search", "--channels", "los", "--antennas", 8, "--users", 2, "--max-loss-db", 1)
    assert message in cli.refusal(*words, "--design", "keys.toml")


@pytest.mark.long
def test_a_search_for_a_receiver_keeps_its_keys_and_shows_one_bar(cli):
    given = SMALL_BANK.changed(antennas=8, users=2, row_gain=FXP(12, 8), output=FXP(10, 4))
    link = ("--channels", "nlos", "--drops", 400, "--vectors", 100, "--target", 1e-2)
    words = (
        "search",
        *link,
        "--max-loss-db",
        0.5,
        "--design",
        saved(given, cli.folder),
        "-o",
        "out",
    )
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [sys.executable, "-m", "varpoint.cli", *map(str, words)]
    with subprocess.Popen(command, cwd=cli.folder, stdout=subprocess.PIPE, stderr=terminal) as run:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # at the terminal's end
            while piece := os.read(screen, 4096):
                shown += piece
        run.communicate()
    assert (run.returncode, shown.count(b"\n")) == (0, 0)
    assert b" 70% |" in shown
    for family in FAMILIES:
        design = load_design(cli.folder / "out" / f"best_{family}.toml")
        assert all(getattr(design, key) == getattr(given, key) for key in RECEIVER_KEYS)
        assert "y from -6 to +6 dB" in design.confirmed_on[0]
    best = ("ber", "out/best_fxp.toml", *link, "--seed", 2, "--level-range-db", 6)
    assert cli.json(*best)["designs"]["out/best_fxp.toml"]["loss_db"] < 0.55
