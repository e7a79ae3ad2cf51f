"""Keys that mean one thing give one plan."""

from dataclasses import replace

import pytest
from support import SMALL_BANK, SMALL_LEAN, SMALL_OPT, SMALL_VP

from varpoint.models import InputError
from varpoint.models.arith.multiplier_plan import RowStyle
from varpoint.synth.fpga import step_delays

DEEP = SMALL_VP.resized(64, 1)


def test_adder_levels_is_shorthand_for_cuts():
    short = replace(DEEP, adder_levels=3)
    spelled_out = replace(DEEP, cuts=("input", "operands", "product", "sum.level3", "sum"))
    assert short.plan == spelled_out.plan != DEEP.plan


@pytest.mark.parametrize(
    ("design", "keys"),
    [
        (SMALL_VP, {"muting": "hold", "fold": 1, "block": 1, "truncated_bits": 0, "tag_bits": 0}),
        (SMALL_VP, {"clamp_weights": False, "clock_enable": False, "async_reset": False}),
        (SMALL_BANK, {"muting": "zero"}),
        (SMALL_LEAN, {"muting": None, "fused_products": True}),
    ],
)
def test_a_key_that_says_what_holds_anyway_changes_no_plan(design, keys):
    assert design.changed(**keys).plan == design.plan


def test_three_keys_are_one_row_style():
    booth, array = (replace(SMALL_VP, partial_products=rows) for rows in ("booth", "array"))
    designs = (SMALL_VP, array, booth, SMALL_OPT, SMALL_LEAN)
    assert [design.plan.multipliers.cm.style for design in designs] == list(RowStyle)


def test_a_step_with_no_delay_is_an_error(monkeypatch):
    monkeypatch.setitem(step_delays.FPGA_DELAYS, type(DEEP.plan.sum), lambda *_: {})
    with pytest.raises(InputError, match=r"the step sum\.level1 has no delay"):
        step_delays.step_delays(DEEP.plan, "xc7")
