import re

import pytest
from support import SMALL_VP

from varpoint.generator import load_design
from varpoint.tb.regress import mutation
from varpoint.tb.regress.mutation import Target


def test_weak_stimuli_leave_survivors_and_ordinary_ones_do_not(monkeypatch):
    design = load_design("fxp2vp")
    ordinary = mutation.mutate(Target(design), 12, seed=1)
    assert (ordinary.seeded, ordinary.survivors) == (12, [])
    monkeypatch.setattr(mutation.Plan, "chunks", lambda plan: iter([("zero", design.idle(1))]))
    weak = mutation.mutate(Target(design), 12, seed=1)
    assert len(weak.survivors) == ordinary.caught - weak.caught > 0
    assert weak.equivalent == ordinary.equivalent


def test_a_real_fault_in_a_core_is_not_called_equivalent(tmp_path):
    target = Target(SMALL_VP.resized(2, 1))
    faults = mutation.seed_faults(target, 300, 1, tmp_path)
    real = next(fault for fault in faults if "-mode inv" in fault and "$mul" in fault)
    assert list(mutation.equivalent(target, [real], tmp_path)) == [False]


def test_a_fault_that_selects_two_words_of_a_fifo_is_judged(monkeypatch):
    seed_faults = mutation.seed_faults

    def on_selects(target, count, seed, folder):
        faults = seed_faults(target, 5000, seed, folder)
        return [f for f in faults if re.search(r"-mode const1 .*procmux\S+ -port S ", f)][:count]

    monkeypatch.setattr(mutation, "seed_faults", on_selects)
    tally = mutation.mutate(Target(SMALL_VP.resized(1, 1), wrapped=True), 4, seed=1)
    assert (tally.seeded, tally.survivors) == (4, [])


def test_the_usual_targets():
    targets = mutation.usual_targets()
    large = [t.design for t in targets if t.design.clocked and t.design.antennas >= 12]
    assert any(design.cuts for design in large)
    assert any(design.recode_weights for design in large)
    assert any(target.wrapped for target in targets)


@pytest.mark.parametrize("preset", ["b-vp-opt", "b-vp-min"])
def test_the_converters_hold_no_branch_that_cannot_be_reached(cli, preset):
    """One cannot overflow downward, and the other has an index code that it never uses."""
    assert cli.json("regress", preset, "--suite", "code-coverage")["passed"] == 1
