import numpy as np
import pytest

from varpoint.datafiles.channel_files import ChannelSource
from varpoint.generator import load_design
from varpoint.models.link.channels import GeneratedChannels
from varpoint.models.link.qam import Qam
from varpoint.models.link.uplink import (
    Reception,
    Sources,
    Transmission,
    beam_energy_shares,
    control_power,
)
from varpoint.studies.link.ber import ber
from varpoint.studies.link.blocks import Link


def statistics(channels, drops):
    h = channels.take(0, drops)
    snr = ber(Link(channels, drops, 24), {}, 1e-2, [6.0, 7.0, 8.0, 9.0])["float_snr_db"]
    return beam_energy_shares(h), np.median(np.linalg.cond(control_power(h))), snr


@pytest.mark.parametrize("scenario", ["los", "nlos"])
def test_generator_looks_like_quadriga(data, scenario):
    shares, condition, snr = statistics(GeneratedChannels(scenario, 64, 8, 1), 1280)
    real = statistics(ChannelSource(str(data / "channels" / f"{scenario}.npz")).open(), 640)
    assert shares == pytest.approx(real[0], abs=0.05)
    assert condition == pytest.approx(real[1], rel=0.15)
    assert snr == pytest.approx(real[2], abs=0.5)


def test_drops_depend_on_the_seed_alone():
    whole = GeneratedChannels("los", 64, 8, 3).take(0, 300)
    assert np.array_equal(GeneratedChannels("los", 64, 8, 3).take(120, 270), whole[120:270])
    assert not np.allclose(GeneratedChannels("los", 64, 8, 4).take(0, 1), whole[:1], atol=0)


@pytest.mark.parametrize(("antennas", "users"), [(1, 1), (5, 3), (2, 12), (300, 200)])
def test_any_size(antennas, users):
    h = control_power(GeneratedChannels("nlos", antennas, users, 1).take(0, 2))
    power = np.mean(np.abs(h) ** 2, axis=1)
    assert h.shape == (2, antennas, users)
    assert power.mean(axis=1) == pytest.approx(1)
    assert (power.max(axis=1) / power.min(axis=1) < 10**0.6 + 1e-9).all()


@pytest.mark.parametrize("order", [4, 16, 64, 256])
def test_qam_is_gray_coded_with_unit_energy(order):
    qam = Qam(order)
    levels = np.stack(np.meshgrid(*[np.arange(qam.levels)] * 2), axis=-1).reshape(-1, 1, 2)
    assert np.mean(np.abs(qam.modulate(levels)) ** 2) == pytest.approx(1)
    neighbours = qam.modulate(levels) + 2 * qam.half_step
    assert (
        qam.bit_errors(levels, neighbours).tolist() == (levels[:, 0, 0] < qam.levels - 1).tolist()
    )


@pytest.mark.parametrize("preset", ["a-fxp", "b-vp", "cmac-flp"])
def test_uplink_scales_into_a_design_and_back(preset):
    design = load_design(preset)
    h = control_power(GeneratedChannels("los", 64, 8, 1).take(0, 20))
    reception = Reception(Transmission(Sources(h), 20, Qam(), np.random.default_rng(0)), 15.0)
    operands = reception.operands(design)
    assert np.std(design.y_format.decode(operands.y)) == pytest.approx(design.y_rms, rel=0.05)
    assert np.abs(design.w_format.decode(operands.w)).max(axis=(2, 3)) == pytest.approx(
        design.w_peak
    )
    estimates = operands.estimates(design, design.predict(operands.w, operands.y))
    assert np.mean(np.abs(estimates - reception.float_estimates()) ** 2) < 1e-3


def test_channels_command_saves_what_it_describes(cli):
    told = cli.json("channels", "NLoS", "--drops", 64, "--seed", 5, "-o", "h.npz")
    assert (told["drops"], told["antennas"], told["users"]) == (64, 64, 8)
    assert np.array_equal(
        np.load(cli.folder / "h.npz")["H"], GeneratedChannels("nlos", 64, 8, 5).take(0, 64)
    )
    read = ["Read H of h.npz as 64 drops x 64 antennas x 8 users (--axes NBU)"]
    assert cli.json("channels", "h.npz") == told | {"read": read}
    np.savez(cli.folder / "mine.npz", H=np.ones(3))
    assert "--force" in cli.refusal("channels", "los", "-o", "mine.npz")
