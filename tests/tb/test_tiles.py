"""Cores with tiles or encoded weights: benches and proofs pass them, and stop their faults."""

import numpy as np
import pytest
from support import SMALL_TILED, edited

from varpoint.generator.delivery.axi import wrapped_rtl
from varpoint.generator.kinds import rtl_of
from varpoint.models.errors import CheckError
from varpoint.tb import compile_rtl
from varpoint.tb.formal.core_goals import receiver_goals
from varpoint.tb.formal.solver import attempt
from varpoint.tb.kinds import bench_kind
from varpoint.tb.regress.regression import judge
from varpoint.tb.regress.sweep import random_tiled_core
from varpoint.tb.run.launch import run_bench
from varpoint.tb.run.layer_run import check_layer
from varpoint.tb.run.plan import Plan
from varpoint.tb.run.waves import write_waves
from varpoint.tb.stimuli.outputs import output_corners
from varpoint.toolchain.verilator import lint

pytestmark = pytest.mark.needs("iverilog")
HALVED = SMALL_TILED.with_cuts(["accumulate.add_low"])

# Each with the place that the diagnosis names, and the property that fails.
FAULTS = {
    "never starts anew": ("is_first_i ? '0 :", "1'b0 ? '0 :", "accumulator", "tiles_add_up"),
    "a full sum goes on": (" || tile_q == 2'd2", "", None, "start_and_end|valid_follows"),
    "an earlier bad index is lost": (
        " || (!starts_sum && notes0_q[0])",
        "",
        "matrix index",
        "start_and_end|notes_stay",
    ),
    "a late index": (
        "if (load_i) w_idx_q",
        "if (load_q) w_idx_q",
        "stored row of W",
        "taken_when_ready",
    ),
}


def failed_claims(design, sources=None):
    proofs = [proof for goal in receiver_goals(design, sources) for proof in attempt(goal)]
    assert "tiles_add_up_without_overflow" in {proof.claim for proof in proofs}
    return [proof.claim for proof in proofs if not proof.proved]


@pytest.mark.parametrize("design", [HALVED, *(random_tiled_core(n, 1) for n in (1, 3, 5))])
@pytest.mark.sampled(8)
def test_the_core_and_its_wrapper_pass_and_meet_every_case(design):
    lint(rtl_of(design), design.name)
    for score in (
        run_bench(Plan(design, 30), rtl_of(design), "icarus"),
        run_bench(Plan(design, 8, wrapped=True), wrapped_rtl(design), "icarus"),
    ):
        assert judge(score).passed, judge(score).detail


@pytest.mark.parametrize(
    "design", [HALVED, SMALL_TILED, HALVED.changed(fold=2, complex=True, shared_exponent=True)]
)
@pytest.mark.sampled(6)
def test_its_properties_hold(design):
    assert failed_claims(design) == []


@pytest.mark.parametrize("matrices", [1, 2])
def test_they_hold_whether_or_not_an_index_can_name_no_matrix(matrices):
    assert failed_claims(SMALL_TILED.changed(matrices=matrices)) == []


def test_coverage_has_bins_for_the_sums():
    reached = [each.corner.name for each, case in output_corners(SMALL_TILED).items() if case]
    assert "a positive total with bit 15 on top" in reached
    holes = "\n".join(bench_kind(SMALL_TILED).coverage(SMALL_TILED).holes)
    for name in ("a sum of 3 tiles", "reset within a sum", "only the first tile names no matrix"):
        assert name in holes


@pytest.mark.parametrize(("old", "new", "place", "claims"), FAULTS.values(), ids=FAULTS)
@pytest.mark.sampled(8)
def test_the_bench_and_the_proofs_stop_a_fault(tmp_path, old, new, place, claims):
    sources, plan = edited(rtl_of(SMALL_TILED), old, new), Plan(SMALL_TILED, 8)
    mismatch = run_bench(plan, sources, "icarus").first_mismatch
    assert mismatch
    assert not place or place in write_waves(plan, sources, "icarus", tmp_path, mismatch).stage
    failed = " ".join(failed_claims(SMALL_TILED, sources))
    assert any(words in failed for words in claims.split("|"))


@pytest.mark.long
def test_a_layer_takes_one_beat_a_clock_and_a_fault_shows():
    rng = np.random.default_rng(0)
    w, x = rng.normal(size=(5, 11)), rng.normal(size=(100, 11)).astype(np.float32)
    beats = 3 * 3 * (SMALL_TILED.users + len(x))
    assert beats < check_layer(SMALL_TILED, w, x) < beats + 60
    faulty = edited(wrapped_rtl(SMALL_TILED), *FAULTS["never starts anew"][:2])
    with pytest.raises(CheckError, match="differs from matmul"):
        check_layer(SMALL_TILED, w, x, faulty)


@pytest.mark.long
@pytest.mark.parametrize("keys", [{}, {"matrices": 1}])
def test_the_compiled_core_takes_all_its_tiles_at_once(keys):
    design, rng = SMALL_TILED.changed(**keys), np.random.default_rng(1)
    w, y = (
        f.random_magnitudes((3, n, 12, 1), rng) for f, n in ((design.w_format, 2), (design.y, 900))
    )
    assert np.array_equal(compile_rtl(design).predict(w, y), design.predict(w, y))
