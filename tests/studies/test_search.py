import itertools
import json

import numpy as np
import pytest
from support import SMALL_VP

from varpoint.datafiles.channel_files import ChannelSource
from varpoint.generator import load_design
from varpoint.models.link.channels import StoredChannels
from varpoint.models.link.samples import Samples
from varpoint.studies.link.blocks import Link
from varpoint.studies.search.candidates import Candidate, ranked_candidates
from varpoint.studies.search.finalists import Shortlist
from varpoint.studies.search.operand_search import best_lists
from varpoint.studies.search.pricing import CellPricing
from varpoint.studies.search.problems import LinkProblem
from varpoint.studies.search.records import FAMILIES, Finalist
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
    assert result["verdict"].startswith(
        "VP wins" if areas["vp"] < areas["fxp"] else "Fixed point wins"
    )
    for family in ("vp", "fxp"):
        design = load_design(cli.folder / result["best"][family])
        assert (design.uses_vp, design.complex) == (family == "vp", False)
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
    assert result["verdict"].endswith("core's power.")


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


def test_only_a_close_call_gets_more_noise():
    link = Link(ChannelSource("nlos").open(8, 2), 20, 5)

    def runs(*figures):
        problem, waiting, vectors = LinkProblem([link], 0.15, 1e-2, "antenna"), list(figures), []

        def loss(held_out, *_):
            vectors.append(held_out.vectors)
            return dict(zip(("value_db", "upper_db"), waiting.pop(0), strict=True))

        problem._loss = loss
        return vectors, problem.measure(None, None)[0]["upper_db"]

    assert runs((0.05, 0.09)) == ([5], 0.09)
    assert runs((0.16, 0.19)) == ([5], 0.19)
    assert runs((0.12, 0.17), (0.12, 0.14)) == ([5, 30], 0.14)
    assert runs((0.12, 0.14), (0.14, 0.16)) == ([5, 30], 0.16)


def test_a_wide_miss_does_not_skip_a_design_that_passes():
    problem = LinkProblem([Link(ChannelSource("nlos").open(8, 2), 20, 5)], 1.0, 1e-2, "antenna")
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
        LinkProblem([Link(StoredChannels(drops, "h"), 20, 5)], 0.3, 1e-2, "antenna").fingerprint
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
def test_predicted_loss_is_within_a_factor_of_two():
    link = Link(ChannelSource("nlos").open(16, 2), 1024, 100)
    problem = LinkProblem([link], 0.3, 1e-2, "beamspace")
    for members in ranked_candidates(problem, GENERIC_CELLS, Workers()).values():
        chosen = next(candidate for candidate in members if candidate.share <= 1)
        (measured,) = problem.measure(chosen.design, Workers())
        assert 0.5 < measured["value_db"] / problem.in_db(chosen.share) < 2
