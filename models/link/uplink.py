"""The uplink: power control, QAM, noise, LMMSE, beamspace, and the scaling into a design."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from varpoint import defaults
from varpoint.models.arith.entries import from_parts, to_parts
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array, Floats, Ints
from varpoint.models.link.channels import Complexes
from varpoint.models.link.levels import best_level
from varpoint.models.link.shaping import Scaling, Weights, prepared

PowerControl = Literal["6db", "equal", "none"]
POWER_RANGE = {"6db": 10**0.6, "equal": 1.0, "none": np.inf}
QAM_ORDERS = (4, 16, 64, 256)
COVARIANCE_ENTRIES = 1 << 20


def control_power(h: Complexes, rule: PowerControl = "6db") -> Complexes:
    """Scale strong users down to the rule's range, then each drop to unit mean power."""
    # Dividing by the peak first keeps any absolute scale from overflowing when squared.
    h = h / np.abs(h).max(axis=(1, 2), keepdims=True)
    power = np.mean(h.real**2 + h.imag**2, axis=1, keepdims=True)
    allowed = np.minimum(power, POWER_RANGE[rule] * power.min(axis=2, keepdims=True))
    return np.asarray(h * np.sqrt(allowed / power / allowed.mean(axis=2, keepdims=True)))


def to_beamspace(values: Complexes, axis: int = -1) -> Complexes:
    return np.fft.fft(values, axis=axis, norm="ortho")


def beam_energy_shares(h: Complexes, counts: tuple[int, ...] = (1, 4, 8)) -> list[float]:
    """The median share of a user's energy that lies in its strongest beams."""
    energy = -np.sort(-(np.abs(to_beamspace(control_power(h), axis=1)) ** 2), axis=1)
    return [float(np.median(energy[:, :n].sum(axis=1) / energy.sum(axis=1))) for n in counts]


@dataclass(frozen=True)
class Qam:
    """Square, Gray-coded QAM of unit energy. A symbol is a pair of levels."""

    order: int = defaults.QAM_ORDER

    def __post_init__(self) -> None:
        if self.order not in QAM_ORDERS:
            raise InputError(f"qam = {self.order}: choose from {QAM_ORDERS}")

    @property
    def bits(self) -> int:
        return self.order.bit_length() - 1

    @property
    def levels(self) -> int:
        return 1 << self.bits // 2

    @property
    def half_step(self) -> float:
        return float(np.sqrt(1.5 / (self.order - 1)))

    def modulate(self, levels: Ints) -> Complexes:
        return from_parts((2 * levels - (self.levels - 1)) * self.half_step)

    def bit_errors(self, sent: Ints, estimates: Complexes) -> Ints:
        """Wrong bits in each drop, after slicing to the nearest symbol."""
        position = to_parts(estimates, 2) / (2 * self.half_step) + self.levels / 2
        sliced = np.clip(position, 0, self.levels - 1).astype(np.int64)
        difference = sliced ^ sent
        wrong = np.bitwise_count(difference ^ (difference >> 1))
        return np.asarray(wrong.reshape(len(sent), -1).sum(axis=1, dtype=np.int64))


class Operands(NamedTuple):
    """Raw W and y for a design, and what turns its results back into symbol estimates."""

    w: Ints
    y: Ints
    gain: Floats
    row_gains: Ints | None = None

    @staticmethod
    def levelled(
        design: MatrixDesign, w: Ints, y: Ints, gain: Floats, level: float | None = None
    ) -> "Operands":
        """`gain` is that from a symbol to a sum. A design with row gains brings every user to one
        level, and its receiver knows only that: what the gains lose in rounding stays lost."""
        if not (gain_format := design.protocol.gain_format):
            return Operands(w, y, gain)
        level = level or best_level(design, gain)
        return Operands(w, y, np.full(1, level), gain_format.encode(level / gain[:, 0]))

    def estimates(self, design: MatrixDesign, results: Ints) -> Complexes:
        return from_parts(design.output_format.decode(results) / self.gain[..., None])


def unit_noise(shape: tuple[int, ...], rng: np.random.Generator) -> Complexes:
    return from_parts(rng.normal(0, np.sqrt(0.5), (*shape, 2)))


class Transmission:
    """Symbols and unit noise for a block of drops; every SNR and design sees the same ones."""

    def __init__(
        self,
        h: Complexes,
        vectors: int,
        qam: Qam,
        rng: np.random.Generator,
        pilot_noise: Complexes | None = None,
    ) -> None:
        """`h` is drops x antennas x users after power control. `pilot_noise` is `Equalizer`'s."""
        drops, antennas, users = h.shape
        self.h, self.qam, self.pilot_noise = h, qam, pilot_noise
        self.sent = rng.integers(qam.levels, size=(drops, vectors, users, 2))
        self.signal = qam.modulate(self.sent) @ h.mT
        self.noise = unit_noise((drops, vectors, antennas), rng)

    @cached_property
    def in_beamspace(self) -> tuple[Complexes, Complexes]:
        return to_beamspace(self.signal), to_beamspace(self.noise)


class Equalizer:
    """The LMMSE matrices at one SNR. With `pilot_noise`, of unit power, the channel is known only
    by least squares on one orthogonal pilot for each user, which leaves 1 / users of the noise."""

    def __init__(self, h: Complexes, snr_db: float, pilot_noise: Complexes | None = None) -> None:
        users = h.shape[2]
        self.noise_power = users / 10 ** (snr_db / 10)
        if pilot_noise is not None:
            h = h + np.sqrt(self.noise_power / users) * pilot_noise
        gram = h.conj().mT @ h
        inverse = np.linalg.inv(gram + self.noise_power * np.eye(users))
        self.known_channel, self._w = h, inverse @ h.conj().mT
        self.bias: Floats = np.einsum("nuv,nvu->nu", inverse, gram).real[:, None]
        self.y_rms = float(np.sqrt((users + self.noise_power) / 2))

    def w(self, domain: str) -> Complexes:
        """Drops x users x antennas. In beamspace, W·F^H."""
        return self._w if domain == "antenna" else np.fft.ifft(self._w, axis=-1, norm="ortho")

    def covariance(self, domain: str, drops: slice = slice(None)) -> Complexes:
        """That of y, as far as the receiver knows the channel."""
        h = self.known_channel[drops]
        h = h if domain == "antenna" else to_beamspace(h, axis=1)
        return np.asarray(h @ h.conj().mT + self.noise_power * np.eye(h.shape[1]))

    def gain(self, design: MatrixDesign, w_gains: Floats) -> Floats:
        """That from a symbol to a design's sum."""
        return w_gains[:, None] * (design.y_rms / self.y_rms) * self.bias

    def weights(self, design: MatrixDesign, w_peak: float | None = None) -> Weights:
        """`w_peak` is the largest component of all matrices; without it each row uses its own."""
        scaling: Scaling = w_peak or "row"

        def own(values: Complexes) -> Array:
            return values if design.complex else values.real

        w = own(self.w(design.domain))
        if not design.shapes_weights:
            return prepared(design, w, None, scaling)
        step = max(COVARIANCE_ENTRIES // design.antennas**2, 1)
        pieces = [
            prepared(design, w[some], own(self.covariance(design.domain, some)), scaling)
            for some in (slice(first, first + step) for first in range(0, len(w), step))
        ]
        return Weights(*(np.concatenate(arrays) for arrays in zip(*pieces, strict=True)))


class Reception(Equalizer):
    """A transmission at one SNR, with its LMMSE matrices."""

    def __init__(self, transmission: Transmission, snr_db: float) -> None:
        super().__init__(transmission.h, snr_db, transmission.pilot_noise)
        self.transmission = transmission

    def y(self, domain: str) -> Complexes:
        """Drops x vectors x antennas."""
        sent = self.transmission
        signal, noise = (sent.signal, sent.noise) if domain == "antenna" else sent.in_beamspace
        return np.asarray(signal + np.sqrt(self.noise_power) * noise)

    def float_estimates(self) -> Complexes:
        return np.asarray(self.y("antenna") @ self._w.mT / self.bias)

    def raw_y(self, design: MatrixDesign) -> Ints:
        y = to_parts(self.y(design.domain), 2)[..., : design.parts]
        return design.y_format.encode(y * (design.y_rms / self.y_rms))

    def operands(self, design: MatrixDesign, w_peak: float | None = None) -> Operands:
        w, gains = self.weights(design, w_peak)
        return Operands.levelled(design, w, self.raw_y(design), self.gain(design, gains))
