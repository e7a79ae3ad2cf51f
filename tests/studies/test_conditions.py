import csv
from dataclasses import replace

import numpy as np
import pytest
from support import saved

from varpoint.datafiles.channel_files import ChannelSource
from varpoint.generator import load_design
from varpoint.models import FXP, VP, InputError
from varpoint.models.link.qam import Qam
from varpoint.models.link.uplink import Reception
from varpoint.studies.link.ber import CloseLook, ber, losses_around
from varpoint.studies.link.blocks import Link
from varpoint.studies.link.conditions import (
    Condition,
    conditions_of,
    levels_within,
    read_conditions,
)
from varpoint.studies.link.counting import Contender, count_errors
from varpoint.studies.link.focus import focused
from varpoint.studies.link.link_plots import levels_plot
from varpoint.studies.link.sweep import losses_under, worst_of
from varpoint.studies.workers import LOCAL

LINK = Link(ChannelSource("nlos").open(16, 2), 200, 100)
NARROW = load_design("a-fxp").changed(name="narrow", antennas=16, users=2, y=FXP(6, 0))
WIDE = replace(
    NARROW,
    name="wide",
    y=FXP(11, 3),
    y_vp=VP(6, [3, 2, 1, 0, -1, -2]),
    shared_exponent=True,
    block=16,
    cm_block=4,
    rounding="nearest",
)
FLAGS = {"qam": [16], "target": None, "level_range_db": 0.0, "near_far_db": [0], "interferers": [0]}


def test_levels_reach_both_ends_in_small_steps():
    assert levels_within(0) == (0.0,)
    assert levels_within(2) == (-2, -1, 0, 1, 2)
    assert levels_within(12) == tuple(np.arange(-12, 12.1, 1.5))


def test_a_level_is_a_format_with_its_point_moved():
    doubled = Contender(NARROW, level_db=20 * np.log10(2))
    moved = Contender(replace(NARROW, y=FXP(6, 1)))
    errors = count_errors(LINK, [Contender(NARROW), doubled, moved], [8.0], LOCAL, "").errors
    assert np.array_equal(errors[2], errors[3])
    assert errors[2].sum() > errors[1].sum()


def test_fixed_point_fails_off_its_level_and_a_shared_exponent_does_not():
    contenders = {design.name: Contender(design) for design in (NARROW, WIDE)}
    found = losses_under([Condition(LINK, 1e-2, (-12, 0, 6))], contenders)
    weak, nominal, strong = (record["loss_db"] for record in found["narrow"])
    assert nominal < 0.1 < 0.5 < weak < strong
    assert worst_of(found["narrow"])["level_db"] == 6
    assert worst_of(found["wide"])["loss_db"] < 0.1


def test_a_loss_that_cannot_be_measured_is_the_worst():
    found = losses_under([Condition(LINK, 1e-2, (-40, 0))], {"": Contender(NARROW)}, focuses=False)
    worst = worst_of(found[""])
    assert (worst["level_db"], worst["loss_db"]) == (-40, None)
    assert "never reaches BER 0.01" in worst["note"]


def test_no_arrow_hides_another_where_two_designs_fail():
    def records(*losses):
        return [{"condition": "", "level_db": n, "loss_db": x} for n, x in enumerate(losses)]

    (axes,) = levels_plot({"a": records(0.1, None), "b": records(0.1, 5)}, "").axes
    (first,), (second,) = (line.get_xydata() for line in axes.lines if len(line.get_xdata()) == 1)
    assert first[0] == second[0] == 1
    assert axes.get_ylim()[1] > first[1] > second[1] + 0.03


def test_a_focused_run_counts_the_same_rate():
    link = replace(LINK, channels=ChannelSource("los").open(16, 4), drops=300)
    aimed = focused(link, 16.0, 1e-2, 800, most_phases=4)
    assert 0 < len(aimed.focus.hard) < 200
    plain, own = (
        count_errors(each, [], [16.0], LOCAL, "").errors.sum() / each.vectors
        for each in (link.with_vectors(800), aimed)
    )
    assert own == pytest.approx(plain, rel=0.03)


def reception(**keys):
    (block,) = replace(LINK, drops=50, vectors=80, **keys).blocks()
    return Reception(next(block.transmissions()), 20.0)


def test_the_near_user_stands_out_and_y_keeps_its_level():
    near = reception(near_far_db=15.0, power_control="equal")
    powers = np.sort(np.sum(np.abs(near.sources.h) ** 2, axis=1))
    assert np.allclose(10 * np.log10(powers[:, 1] / powers[:, 0]), 15)
    assert WIDE.y.decode(near.raw_y(WIDE)).std() == pytest.approx(8, rel=0.03)


@pytest.mark.parametrize("estimated", [False, True])
def test_w_rejects_the_interferers(estimated):
    quiet = reception(estimated_channel=estimated)
    jammed = reception(interferers=2, interferer_db=20.0, estimated_channel=estimated)
    assert WIDE.y.decode(jammed.raw_y(WIDE)).std() == pytest.approx(8, rel=0.03)
    assert jammed.y_rms**2 / quiet.y_rms**2 == pytest.approx(100, rel=0.02)
    sent = jammed.transmission
    errors = np.mean(np.abs(jammed.float_estimates() - sent.qam.modulate(sent.sent)) ** 2)
    assert errors == pytest.approx(jammed.error_power.mean(), rel=0.15)
    assert errors < 2.5 * quiet.error_power.mean()


def test_a_code_needs_less_snr_and_a_higher_rate_more():
    links = [replace(LINK, code_rate=rate).with_vectors(900) for rate in (0.5, 0.85)]
    half, high = (ber(link, {}, 0.1, offsets=(-1, 1))["float_snr_db"] for link in links)
    assert links[0].vectors == 6 * 168
    assert half + 4 < high < ber(LINK, {}, 1e-3, offsets=(-1, 1))["float_snr_db"]


def test_a_file_overrules_the_flags_key_by_key(tmp_path):
    path = tmp_path / "conditions.toml"
    text = "interferer_db = 20\n[[condition]]\nqam = 256\ncode_rate = 0.85\nlevel_db = −6\n"
    path.write_text(text + "[[condition]]\ninterferers = 1\n", "utf-16", newline="\r\n")
    flags = FLAGS | {"qam": [4, 64], "level_range_db": 3.0}
    coded, *others = conditions_of(LINK, flags, read_conditions(path))
    assert (coded.link.qam, coded.target, coded.levels_db) == (Qam(256), 0.1, (-6,))
    assert [(c.traffic, c.level_text, c.goal) for c in others] == [
        (f"{qam}, 1 interferer 20 dB up", "y from -3 to +3 dB", "BER 0.001")
        for qam in ("QPSK", "64-QAM")
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "must list its conditions"),
        ("[condition]\nqam = 4", r"each under the line \[\[condition\]\]"),
        ("[[condition]]\n[[condition]]\nlevel = 3", "condition 2: unknown key 'level'; did you"),
        ("[[conditions]]\nqam = 4", "unknown key 'conditions'"),
        ("qam = 32", "qam = 32: choose from"),
        ("code_rate = 1.0", "code_rate = 1.0: must be from 0.05 to 0.93"),
        ("level_db = nan", "level_db = nan: must be from"),
        ("interferers = true", "must be a whole number"),
        ("interferers = 15", "16 antennas cannot tell 17 users and interferers apart"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (path := tmp_path / "conditions.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        conditions_of(LINK, FLAGS, read_conditions(path))


def test_ber_reports_each_condition_and_holds_its_budget_on_the_worst(cli):
    link = ("--channels", "nlos", "--drops", 100, "--vectors", 100, "--target", 1e-2, "-o", "out")
    words = ("ber", saved(NARROW, cli.folder).name, *link, "--max-loss-db", 0.3)
    assert "conditions" not in cli.json(*words)["designs"]["narrow.toml"]
    result = cli.json(*words, "--level-range-db", 6, "--qam", "16,qpsk", status=1)
    own = result["designs"]["narrow.toml"]
    assert [r["qam"] for r in own["conditions"]] == [16] * 9 + [4] * 9
    assert own["loss_db"] == max(r["loss_db"] for r in own["conditions"]) > 0.3
    assert (own["worst"]["qam"], own["worst"]["level_db"]) == (16, 6)
    with (cli.folder / "out" / "conditions.csv").open() as file:
        assert max(float(row["loss_db"]) for row in csv.DictReader(file)) == own["loss_db"]
    assert (cli.folder / "out" / "conditions.png").read_bytes().startswith(b"\x89PNG")


def test_a_close_look_agrees_with_the_curves():
    link, field = replace(LINK, vectors=1500), [Contender(NARROW, level_db=-10)]
    reference, whole = losses_around(link, field, [7.5, 7.7, 7.9, 8.1], 1e-2, LOCAL)
    for guess in (whole.loss_db - 0.15, whole.loss_db + 0.15):
        (close,) = CloseLook(link, reference.snr_db, guess).losses(field, LOCAL)
        assert close.loss_db == pytest.approx(whole.loss_db, abs=0.02)
        assert close.loss_interval_db[0] < close.loss_db < close.loss_interval_db[1]
