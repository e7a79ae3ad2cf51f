"""Sources of channel matrices, and the built-in mmWave generator.

The generator is a clustered, geometry-based look-alike of QuaDRiGa's mmMAGIC urban-micro
scenarios. Its constants are fitted to statistics of QuaDRiGa's output; it is not QuaDRiGa.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from varpoint.models.arith.entries import MAX_ANTENNAS
from varpoint.models.designs.matrix import MAX_USERS
from varpoint.models.formats.integers import Floats, whole_number

Complexes: TypeAlias = NDArray[np.complex128]

CARRIER_GHZ = 60.0
HEIGHT_ABOVE_USERS_M = 25.0 - 1.5
DISTANCE_M = (10.0, 110.0)
SECTOR_DEG = 120.0
SPACING_DEG = 1.0
ENTRIES_PER_BLOCK = 1 << 16
MAX_SEED = (1 << 63) - 1


@dataclass(frozen=True)
class Scenario:
    clusters: int
    rays: int
    loss_db: tuple[float, float, float]  # at 1 m and 1 GHz; per decade of distance; of frequency
    shadowing_db: float
    k_factor_db: tuple[float, float] | None  # mean and deviation; None without a direct path
    log_spread_deg: tuple[float, float]  # of the clusters' angles: mean and deviation of log10
    cluster_spread_deg: float
    cluster_power_db: float


SCENARIOS = {
    "los": Scenario(4, 3, (32.9, 19.2, 20.8), 2.0, (12.5, 6.0), (1.4, 0.3), 1.0, 4.0),
    "nlos": Scenario(14, 4, (31.0, 45.0, 20.0), 7.8, None, (1.35, 0.33), 4.0, 4.0),
}


def rng_for(seed: int, *stream: int) -> np.random.Generator:
    """An independent generator for each stream of a seed."""
    return np.random.default_rng([whole_number(seed, "seed", 0, MAX_SEED), *stream])


class Channels(ABC):
    """Drops x antennas x users, served in blocks that do not depend on who asks."""

    antennas: int
    users: int
    label: str
    # Whether the seed bears on them.
    is_random: bool = True

    @property
    def available(self) -> int | None:
        """How many different drops there are; None for no end."""
        return None

    @property
    def block_drops(self) -> int:
        return max(1, ENTRIES_PER_BLOCK // (self.antennas * self.users))

    @abstractmethod
    def take(self, start: int, stop: int) -> Complexes: ...

    def spans(self, drops: int, start: int = 0) -> Iterator[tuple[int, int]]:
        for first in range(start, start + drops, self.block_drops):
            yield first, min(first + self.block_drops, start + drops)


class StoredChannels(Channels):
    """Drops from an array; past the last, they repeat."""

    def __init__(self, h: NDArray[np.complexfloating], label: str, is_random: bool = False) -> None:
        self.h, self.label, self.is_random = h, label, is_random
        self.antennas, self.users = h.shape[1:]

    @property
    def available(self) -> int:
        return len(self.h)

    def take(self, start: int, stop: int) -> Complexes:
        return self.h[np.arange(start, stop) % len(self.h)].astype(np.complex128)


class GeneratedChannels(Channels):
    """Users in a 120-degree sector, seen by a half-wavelength linear array."""

    def __init__(self, scenario: str, antennas: int, users: int, seed: int) -> None:
        self.antennas = whole_number(antennas, "antennas", 1, MAX_ANTENNAS)
        self.users = whole_number(users, "users", 1, MAX_USERS)
        self.seed = whole_number(seed, "seed", 0, MAX_SEED)
        self.label = scenario
        self._latest: tuple[int, Complexes] | None = None

    def take(self, start: int, stop: int) -> Complexes:
        size = self.block_drops
        blocks = [self._block(number) for number in range(start // size, -(-stop // size))]
        return np.ascontiguousarray(np.concatenate(blocks)[start % size :][: stop - start])

    def _block(self, number: int) -> Complexes:
        latest = self._latest
        if latest is None or latest[0] != number:
            stream = list(SCENARIOS).index(self.label)
            latest = self._latest = number, self._draw(rng_for(self.seed, stream, number))
        return latest[1]

    def _azimuths(self, rng: np.random.Generator) -> Floats:
        """Uniform over all placements that keep the spacing, or half a fair share if it is less."""
        spacing = min(SPACING_DEG, SECTOR_DEG / (2 * self.users) if self.users > 120 else np.inf)
        free = SECTOR_DEG - spacing * (self.users - 1)
        ordered = np.sort(rng.uniform(0, free, (self.block_drops, self.users)))
        spread: Floats = rng.permuted(ordered + spacing * np.arange(self.users), axis=1)
        return spread - SECTOR_DEG / 2

    def _draw(self, rng: np.random.Generator) -> Complexes:
        scenario, shape = SCENARIOS[self.label], (self.block_drops, self.users)
        azimuth = self._azimuths(rng)[..., None]
        ground = rng.uniform(*DISTANCE_M, shape)
        distance = np.hypot(ground, HEIGHT_ABOVE_USERS_M)
        at_one_metre, by_distance, by_frequency = scenario.loss_db
        loss_db = (
            at_one_metre + by_distance * np.log10(distance) + by_frequency * np.log10(CARRIER_GHZ)
        )
        loss_db += rng.normal(0, scenario.shadowing_db, shape)

        clusters = (*shape, scenario.clusters)
        spread = 10 ** rng.normal(*scenario.log_spread_deg, (*shape, 1))
        centre = azimuth + spread * rng.standard_normal(clusters)
        power = 10 ** (rng.normal(0, scenario.cluster_power_db, clusters) / 10)
        angle = np.repeat(centre, scenario.rays, axis=-1)
        angle += rng.laplace(0, scenario.cluster_spread_deg / np.sqrt(2), angle.shape)
        power = np.repeat(power, scenario.rays, axis=-1)
        power /= power.sum(axis=-1, keepdims=True)
        if scenario.k_factor_db:
            k_factor = 10 ** (rng.normal(*scenario.k_factor_db, (*shape, 1)) / 10)
            power = np.concatenate([k_factor, power], axis=-1) / (1 + k_factor)
            angle = np.concatenate([azimuth, angle], axis=-1)
        gain = np.sqrt(power) * np.exp(2j * np.pi * rng.random(power.shape))
        gain *= 10 ** (-loss_db[..., None] / 20)
        direction = np.sin(np.radians(angle)) * (ground / distance)[..., None]
        return _superpose(gain, np.exp(1j * np.pi * direction), self.antennas).swapaxes(1, 2)


def _superpose(gain: Complexes, turn: Complexes, antennas: int) -> Complexes:
    """sum over rays of gain * turn^b, as a product of two short tables of powers."""
    side = int(np.ceil(np.sqrt(antennas)))
    fine = np.empty((*turn.shape[:-1], side, turn.shape[-1]), dtype=np.complex128)
    coarse = np.empty_like(fine)
    fine[..., 0, :], coarse[..., 0, :] = 1, gain
    for power in range(1, side):
        fine[..., power, :] = fine[..., power - 1, :] * turn
    leap = fine[..., -1, :] * turn
    for power in range(1, side):
        coarse[..., power, :] = coarse[..., power - 1, :] * leap
    sums: Complexes = coarse @ fine.mT
    return sums.reshape(*turn.shape[:-1], side * side)[..., :antennas]
