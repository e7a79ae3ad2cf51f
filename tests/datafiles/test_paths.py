"""Channels that are saved as paths, in the layouts of Sionna 1.x and quadriga-lib 0.12."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from test_channel_files import H, read

from varpoint.models import InputError

SHARES = np.array([0.5, 0.25, 0.125, 0.0625, 0.0625])
# Drops x antennas x users x paths.
PATHS = H[..., None] * SHARES
ANY_SIZE = (None, None)
UPLINK = PATHS[:, None, :, :, None, :, None]
TRACED = PATHS[0].transpose(1, 0, 2)[:, None, None, :, :, None]

FILES = {
    "sionna": ({"h": UPLINK, "tau": np.ones((6, 1, 4, 5))}, H),
    "sionna, for each antenna": ({"h": UPLINK, "tau": np.ones(UPLINK.shape[:-1])}, H),
    "sionna, without time": ({"h": UPLINK[..., 0], "tau": np.ones((6, 1, 4, 5))}, H),
    "sionna, without delays": ({"a": UPLINK}, H),
    "ray tracer": ({"a": TRACED, "tau": np.ones((4, 1, 5))}, H[:1]),
    "ray tracer, in parts": ({"a": [TRACED.real, TRACED.imag], "tau": np.ones((4, 1, 5))}, H[:1]),
    "ray tracer, without time": ({"a": TRACED[..., 0], "tau": np.ones((4, 1, 5))}, H[:1]),
    "ray tracer's response": ({"h": H.transpose(1, 2, 0)[None, :, :, None, None]}, H),
    "taps": ({"H": PATHS, "path_delays": np.ones(5)}, H),
    "taps, for each user": ({"H": PATHS, "delay": np.ones((6, 4, 5))}, H),
    "one drop": ({"H": PATHS[0], "tau": np.ones(5)}, H[:1]),
    "delays of nothing": ({"H": H, "tau": np.ones((6, 4, 5)), "delay_spread": np.ones(4)}, H),
    "a response beside them": ({"h_freq": UPLINK[..., :1, :] * 2, "tau": np.ones((6, 1, 4, 1))}, H),
}


@pytest.mark.parametrize(("arrays", "due"), FILES.values(), ids=FILES)
@pytest.mark.parametrize("size", [(16, 4), ANY_SIZE])
def test_paths_are_summed(tmp_path, arrays, due, size):
    np.savez(tmp_path / "h.npz", **arrays)
    assert read(tmp_path / "h.npz", size) == pytest.approx(due, rel=1e-6)


def test_any_name_beside_delays_in_matlab(tmp_path):
    savemat(tmp_path / "h.mat", {"H": PATHS.transpose(1, 2, 3, 0), "delay": np.ones((5, 6))})
    assert read(tmp_path / "h.mat", ANY_SIZE) == pytest.approx(H)


def test_a_delay_for_each_user_raises_a_question(tmp_path):
    np.savez(tmp_path / "h.npz", H=np.tile(H, (5, 1, 1)), tau=np.ones((30, 4)))
    assert len(read(tmp_path / "h.npz")) == 30
    with pytest.raises(InputError, match=r"give --axes NBU for 30 drops.*paths"):
        read(tmp_path / "h.npz", ANY_SIZE)


def write_quadriga_lib(path, channels):
    """Each channel is a list of snapshots: receivers x transmitters x paths."""
    with h5py.File(path, "w") as file:
        file["ChannelDims"] = np.array([len(channels), 1, 1, 1], np.uint32)
        for number, snapshots in enumerate(channels, 1):
            for n, coeff in enumerate(snapshots):
                group = f"channel_{number}" + f"/Snap_{n}" * (len(snapshots) > 1)
                parts = {"coeff_re": coeff.real, "coeff_im": coeff.imag, "delay": abs(coeff)}
                for name, values in parts.items():
                    file[f"{group}/{name}"] = values.T


def test_quadriga_lib(tmp_path):
    many = np.tile(PATHS, (2, 1, 1, 1))
    forms = {
        1: [[PATHS[0]]],
        12: [[H[0][..., None], *many[1:]]],
        6: [[drop[None, :, user] for drop in PATHS] for user in range(4)],
    }
    for drops, channels in forms.items():
        write_quadriga_lib(tmp_path / f"{drops}.h5", channels)
        assert read(tmp_path / f"{drops}.h5", ANY_SIZE) == pytest.approx(many.sum(-1)[:drops])
    write_quadriga_lib(tmp_path / "drops.h5", [[drop] for drop in many])
    assert read(tmp_path / "drops.h5") == pytest.approx(many.sum(-1))


def test_the_likeliest_reading_is_offered_first(tmp_path):
    np.save(tmp_path / "h.npy", np.tile(H, (100, 1, 1)))
    with pytest.raises(InputError, match="give --axes NBU for 600 drops"):
        read(tmp_path / "h.npy", ANY_SIZE)
