import pytest

from varpoint.cli.parser import parse
from varpoint.generator import load_design
from varpoint.generator.delivery.files import delivery_files
from varpoint.generator.design_file import PRESET_FOLDER, design_text, parse_design, preset_names
from varpoint.models import FXP, VP, InputError

B_VP = (PRESET_FOLDER / "b-vp.toml").read_text()


def test_the_papers_presets():
    a, b, vp = map(load_design, ("a-fxp", "b-fxp", "b-vp"))
    assert (a.y, a.w, a.domain, a.cspade) == (FXP(7, 1), FXP(11, 10), "antenna", False)
    assert (b.y, b.w, b.domain, b.cspade) == (FXP(9, 1), FXP(12, 11), "beamspace", True)
    assert (vp.y, vp.w, vp.y_vp, vp.w_vp) == (b.y, b.w, VP(7, [1, -1]), VP(7, [11, 9, 7, 6]))
    assert {(d.antennas, d.users, d.latency, d.product_fraction) for d in (a, b, vp)} == {
        (64, 8, 6, None)
    }
    assert load_design("B-VP") == load_design("b_vp") == vp


@pytest.mark.parametrize("preset", preset_names())
def test_a_saved_design_loads_as_itself(preset):
    assert parse_design(design_text(load_design(preset))) == load_design(preset)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_files_as_people_save_them(tmp_path, encoding):
    typed = B_VP.replace("VP(7,[1,-1])", "vp( 7, [1, −1] )").replace("\n", "\r\n")
    path = tmp_path / "mon désign.toml"
    path.write_bytes(typed.encode(encoding))
    assert load_design(path) == load_design("b-vp")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("antennas", "antenas", "antenas = 64.*did you mean 'antennas'"),
        ("kind", "kidn", "did you mean 'kind'"),
        ('"mvm"', '"mvn"', "did you mean 'mvm'"),
        ('"b_vp"', '"module"', "name = 'module': is a SystemVerilog keyword"),
        ('"b_vp"', '"a; exec rm"', "must be an identifier"),
        ('"b_vp"', '"clk_i"', "one of its ports"),
        ("FXP(9,1)", "FXP(0,1)", r'y = "FXP\(0,1\)": width = 0: must be from 1'),
        ("FXP(9,1)", "FXP(-9,1)", "width = -9"),
        ("FXP(9,1)", "FXP(9.5,1)", "'9.5' must be a whole number"),
        ("FXP(9,1)", "VP(9,[1])", "must be a FXP format"),
        ("[1,-1]", "[]", "y_vp.*empty"),
        ("[1,-1]", "[-1,1]", "y_vp.*descending"),
        ("= 64", "= 1000000000", "antennas = 1000000000.*limit of 4096"),
        ("users = 8", "users = 8.5", "users = 8.5: must be a whole number"),
        ("users = 8", "users = true", "must be a whole number"),
        ("users = 8", "", "'users' is missing"),
        ("users = 8", "users = ", "not valid TOML"),
        ("users = 8", "users = 8\nproduct_fraction = 13", "product_fraction = 13"),
        ("users = 8", "users = 8\nthree_multipliers = true", "shared_exponent"),
    ],
)
def test_bad_designs_name_key_value_and_rule(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_design(B_VP.replace(old, new, 1))


def test_the_command_refuses_in_one_line(cli):
    assert "did you mean 'b-vp'" in cli.refusal("sim", "b-pv")
    assert "no such design file" in cli.refusal("generate", "gone.toml", "-o", "out")
    assert "No such file" in cli.refusal("sim", "b-vp", "--channels", "gone.npz")
    assert "whole number" in cli.refusal("sim", "b-vp", "--vectors", "1.5")
    assert list(cli.folder.iterdir()) == []


@pytest.mark.parametrize(
    "words", [["-4,0,4"], ["-4", "0", "4"], ["−4:4:4"], ["[-4, 0, 4]"], ["-4,", "0,", "4"]]
)
def test_a_list_may_start_with_a_minus(words):
    options = parse(["ber", "--snr", *words, "b-vp"])
    assert (options.snr, options.designs) == ([-4, 0, 4], ["b-vp"])


def datasheet(design):
    return " ".join(delivery_files(design)["datasheet.md"].split())


def test_the_datasheet_states_the_operating_conditions():
    paper, wide = (datasheet(load_design(name)) for name in ("b-vp", "a-vp-wide"))
    assert "Input lane n is beam n" in paper
    assert "the unitary DFT across the antennas" in paper
    assert "an RMS of 8, which is 16 as a raw number" in paper
    assert "saturates at ±128, so the headroom above that RMS is 24.1 dB" in paper
    assert "Round each part to the nearest" in paper
    assert "**Not confirmed.** The design file records no data" in paper
    assert "Input lane n is antenna n" in wide
    assert "only with W rounded as a whole" in wide
    assert "- los.npz, 16-QAM, y from -12 to +12 dB" in wide


@pytest.mark.parametrize("family", ["vp", "bfp", "fxp"])
def test_a_confirmation_holds_until_a_key_changes_the_results(family):
    design = load_design(f"a-{family}-wide")
    assert design.changed(name="mine", fold=2, tag_bits=3).with_cuts(()).is_as_confirmed
    for edited in (design.changed(sum_fraction=2), design.resized(32, 8)):
        text = datasheet(parse_design(design_text(edited)))
        assert "keys that bear on its results have changed" in text
        assert "los.npz" not in text
