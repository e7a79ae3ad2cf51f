from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from support import SMALL_BANK, SMALL_CMAC, SMALL_LEAN, SMALL_VP, saved

from varpoint.models import FXP, prepare_weights, round_weights

RNG = np.random.default_rng(0)
W, MIXING = (RNG.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((5, 2, 4), (5, 4, 2)))
COVARIANCE = MIXING @ MIXING.conj().mT + 0.1 * np.eye(4)


def written(cli, design, *words):
    cli("weights", saved(design, cli.folder), *words, "-o", "out")
    return np.load(cli.folder / "out" / "weights.npz")


def test_the_words_are_those_of_round_weights_in_any_layout(cli):
    raw, gains = round_weights(SMALL_LEAN, W, COVARIANCE)
    np.savez(cli.folder / "both.npz", W=W, covariance=COVARIANCE)
    scipy.io.savemat(
        cli.folder / "both.mat", {"W": np.moveaxis(W, 0, -1), "R": np.moveaxis(COVARIANCE, 0, -1)}
    )
    np.save(cli.folder / "w.npy", W)
    np.save(cli.folder / "c.npy", COVARIANCE)
    for words in (["both.npz"], ["both.mat"], ["w.npy", "--covariance", "c.npy"]):
        found = written(cli, SMALL_LEAN, *words)
        assert np.array_equal(found["raw_w"], raw)
        assert np.array_equal(found["gains"], gains)
    beats = (cli.folder / "out" / "x_im_i.hex").read_text().split()
    assert len(beats) == 10
    assert [int(beats[3], 16) >> 10 * n & 1023 for n in range(4)] == (
        raw[1, 1, :, 1] % 1024
    ).tolist()


def test_a_channel_in_any_layout_gives_the_words_of_prepare_weights(cli):
    raw, _ = prepare_weights(SMALL_LEAN, W, channel=MIXING, noise_power=0.1)
    np.savez(cli.folder / "both.npz", W=W, H=MIXING)
    scipy.io.savemat(
        cli.folder / "both.mat", {"W": np.moveaxis(W, 0, -1), "H": np.moveaxis(MIXING, 0, -1)}
    )
    np.save(cli.folder / "w.npy", W)
    np.save(cli.folder / "h.npy", MIXING)
    for file, channel in (
        ("both.npz", "H"),
        ("both.mat", "H"),
        ("w.npy", "h.npy"),
        ("w.npy", "both.npz"),
    ):
        found = written(cli, SMALL_LEAN, file, "--channel", channel, "--noise-power", 0.1)
        assert np.array_equal(found["raw_w"], raw)
    np.save(cli.folder / "turned.npy", MIXING.mT)
    for words, cause in (
        (["--channel", "h.npy"], "--channel needs --noise-power"),
        (["--noise-power", 0], "--noise-power needs --channel"),
        (["--channel", "turned.npy", "--noise-power", 0], "must be matrices x antennas x sources"),
        (["--channel", "h.npy", "--noise-power", 1, "--inputs", "h.npy"], "both describe y"),
    ):
        assert cause in cli.refusal("weights", "lean.toml", "w.npy", *words)


def test_a_plain_design_needs_only_w(cli):
    w = W[0, :, :3] / 8
    np.save(cli.folder / "w.npy", w)
    expected = SMALL_VP.w.encode(np.stack([w.real, w.imag], axis=-1))
    for design in (SMALL_VP, SMALL_CMAC):
        found = written(cli, design, "w.npy", "--w-scaling", "none")
        assert np.array_equal(found["raw_w"][0], expected)
    columns = (cli.folder / "out" / "w_re_i.hex").read_text().split()
    assert [int(word, 16) >> 12 for word in columns] == (expected[1, :, 0] % 4096).tolist()
    np.save(cli.folder / "w.npy", np.full((2, 3), 2.0))
    assert cli.json("weights", "b_vp.toml", "w.npy", "--w-scaling", "none")["saturated"] == 6


def test_inputs_stand_in_for_the_covariance(cli):
    y = (RNG.normal(size=(4000, 2, 2)) @ [1, 1j]) @ MIXING[0].T
    w = np.concatenate(W) / 4
    np.savez(cli.folder / "layer.npz", w=w, x=y)

    def error(*words, design):
        found = written(cli, design, "layer.npz", *words)
        values = design.w.decode(found["raw_w"]) @ [1, 1j] / found["gains"][..., None]
        return np.linalg.norm((np.concatenate(values) - w) @ y.T)

    design = replace(SMALL_LEAN, w_vp=None, clamp_weights=None)
    plain = error(design=replace(design, weight_rounding="plain"))
    assert error("--inputs", "x", design=design) < 0.7 * plain


@pytest.mark.parametrize(
    ("arrays", "words", "cause"),
    [
        ({"W": W}, [], "holds no covariance"),
        ({"W": W[..., :3], "cov": COVARIANCE}, [], "does not fit the design's 2 rows x 4 columns"),
        ({"W": W, "cov": COVARIANCE[:2]}, [], "leading axes"),
        ({"W": W, "cov": MIXING}, [], "must be square"),
        ({"W": W, "cov": COVARIANCE}, ["--axes", "UB"], "a letter for each axis"),
        ({"W": W, "cov": COVARIANCE}, ["--covariance", "cov", "--inputs", "x"], "give one"),
    ],
)
def test_bad_files_are_refused(cli, arrays, words, cause):
    np.savez(cli.folder / "w.npz", **arrays)
    assert cause in cli.refusal("weights", saved(SMALL_LEAN, cli.folder), "w.npz", *words)
    assert not (cli.folder / "varpoint-out").exists()


def test_row_gains_undo_the_scaling_at_the_level_asked_for(cli):
    design, w = SMALL_BANK.changed(row_gain=FXP(8, 6), output=None), W[:2].mT
    np.save(cli.folder / "w.npy", w)
    file = saved(design, cli.folder)
    assert "the largest level that fits is" in cli.refusal("weights", file, "w.npy", "--level", 50)
    found = written(cli, design, "w.npy", "--level", 0.5)
    y = np.full((2, 1, 2, 2), [40, 0])
    results = design.predict(found["raw_w"], y, row_gains=found["row_gains"])[:, 0]
    assert design.output_format.decode(results) @ [1, 1j] == pytest.approx(10 * w.sum(-1), abs=1)
    lines = (cli.folder / "out" / "row_gain_i.hex").read_text().split()
    assert [int(line, 16) for line in lines] == found["row_gains"].ravel().tolist()
    assert "has no row_gain" in cli.refusal("weights", "b-vp", "w.npy", "--level", 2)
