"""The layouts in which h5py, Sionna, DeepMIMO and QuaDRiGa leave channels."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from test_channel_files import MATLAB_ORDER, SAVERS, H, read

from varpoint.datafiles.channel_files import ChannelSource
from varpoint.models import InputError
from varpoint.models.link.channels import GeneratedChannels

# DeepMIMO's order: users, their antennas, the base station's antennas, subcarriers.
POOL = H.transpose(0, 2, 1).reshape(24, 1, 16, 1) * np.array([1, 2, 3])


def cells(items):
    array = np.empty((1, len(items)), object)
    for place, item in enumerate(items):
        array[0, place] = item
    return array


def test_h5py_keeps_its_own_order(cli):
    drops = GeneratedChannels("los", 64, 8, 1).take(0, 10)
    with h5py.File(cli.folder / "h.h5", "w") as file:
        file["run/H"] = drops
    result = cli.json("channels", "h.h5", "--variable", "/run/H", "-o", "again.npz", "-q")
    assert np.array_equal(np.load(cli.folder / "again.npz")["H"], drops)
    assert result["read"] == ["Read run.H of h.h5 as 10 drops x 64 antennas x 8 users (--axes NBU)"]
    assert result["read"][0] in cli("nmse", "--channels", "h.h5", "--samples", 20, "-q").stdout


@pytest.mark.parametrize(
    "names",
    ["H_re H_im", "H_real H_imag", "Hr Hi", "realH imagH", "re im", "H_I H_Q", "chanRe chanIm"],
)
def test_parts_in_two_variables(tmp_path, names):
    real, imaginary = names.split()
    np.savez(tmp_path / "h.npz", **{imaginary: H.imag, real: H.real, "places": np.ones((16, 4))})
    assert np.array_equal(read(tmp_path / "h.npz"), H)
    assert np.array_equal(read(tmp_path / "h.npz", variable=real), H)


@pytest.mark.parametrize("axis", [-1, 0, 1])
def test_parts_on_an_axis(tmp_path, axis):
    np.save(tmp_path / "h.npy", np.stack([H.real, H.imag], axis))
    assert np.array_equal(read(tmp_path / "h.npy"), H)


def test_parts_and_two_users(tmp_path):
    many = np.tile(H[..., :2], (4, 1, 1))
    np.save(tmp_path / "h.npy", np.stack([many.real, many.imag], -1))
    assert np.array_equal(read(tmp_path / "h.npy", (16, 2)), many)
    with pytest.raises(InputError, match="NBUC for 24 drops x 16 antennas x 2 users x 2 parts"):
        read(tmp_path / "h.npy", (None, None))


@pytest.mark.parametrize("size", [(16, 4), (None, None)])
def test_sionna(tmp_path, size):
    by_batch = H.reshape(2, 3, 16, 2, 2).transpose(0, 2, 3, 4, 1)
    uplink = by_batch[:, None, :, :, :, None]
    np.save(tmp_path / "up.npy", uplink)
    np.save(tmp_path / "down.npy", uplink.transpose(0, 3, 4, 1, 2, 5, 6))
    np.savez(
        tmp_path / "paths.npz", a=np.concatenate([uplink / 2] * 2, 5), tau=np.ones((2, 1, 2, 2))
    )
    for name in ("up.npy", "down.npy", "paths.npz"):
        assert np.array_equal(read(tmp_path / name, size), H)


@pytest.mark.parametrize("file", SAVERS)
def test_quadriga_paths_are_summed(tmp_path, file):
    coeff = np.stack([MATLAB_ORDER * share for share in (0.5, 0.25, 0.25)], axis=2)
    each_user = [{"coeff": coeff[None, :, user], "delay": np.ones((3, 6))} for user in range(4)]
    each_user[1]["coeff"] = 2 * each_user[1]["coeff"][:, :, 1:]
    forms = [{"coeff": coeff, "delay": np.ones(coeff.shape)}, {"c": cells(each_user)}]
    for number, form in enumerate(forms):
        SAVERS[file](tmp_path / f"{number}{file}", form)
        assert np.array_equal(read(tmp_path / f"{number}{file}", (None, None)), H)


def test_deep_mimos_pool_is_drawn_into_drops_by_the_seed(tmp_path):
    blocked = np.concatenate([np.zeros((3, 1, 16, 3)), POOL])
    np.save(tmp_path / "pool.npy", blocked)
    users = [{"channel": user, "loc": np.ones((1, 3))} for user in blocked]
    savemat(tmp_path / "pool.mat", {"DeepMIMO_dataset": cells([{"user": cells(users)}])})
    first, same, other = (
        ChannelSource(str(tmp_path / name)).open(16, 4, seed).h
        for name, seed in (("pool.npy", 1), ("pool.mat", 1), ("pool.npy", 2))
    )
    assert np.array_equal(first, same)
    assert not np.array_equal(first, other)
    assert np.array_equal(first[1::3], 2 * first[::3])
    assert sorted(first[::3, 0].real.ravel()) == sorted(POOL[:, 0, 0, 0].real)
    with pytest.raises(InputError, match=r"3 users; --axes KKBS for 27 users in a pool"):
        read(tmp_path / "pool.npy", (16, 3))


def test_users_first(tmp_path):
    np.save(tmp_path / "one.npy", H[0].T)
    assert np.array_equal(read(tmp_path / "one.npy", (None, None)), H[:1])
    np.save(tmp_path / "many.npy", np.tile(H.swapaxes(1, 2), (9, 1, 1)))
    with pytest.raises(InputError, match=r"--axes NUB for 54 drops.*--axes BUN for 54 antennas"):
        read(tmp_path / "many.npy", (None, None))


def test_a_size_never_picks_a_variable_over_a_better_named_one(tmp_path):
    np.savez(tmp_path / "a.npz", H=H[:, :8], G=H)
    np.savez(tmp_path / "b.npz", H=H[:, :8], H_est=H)
    with pytest.raises(InputError, match=r"H \(6 x 8 x 4\) does not match"):
        read(tmp_path / "a.npz")
    with pytest.raises(InputError, match="several candidates"):
        read(tmp_path / "b.npz")
