"""What a receiver meets beside power-controlled users: one who is too strong, and interferers."""

import numpy as np

from varpoint.models.link.channels import Complexes

DIRECTIONS_TRIED = 8


def with_near_user(h: Complexes, spread_db: float, rng: np.random.Generator) -> Complexes:
    """One user of each drop is so much stronger. The drop's mean power is one again."""
    drops, _, users = h.shape
    is_near = np.arange(users) == rng.integers(users, size=(drops, 1, 1))
    h = h * np.where(is_near, 10 ** (spread_db / 20), 1.0)
    return np.asarray(h / np.sqrt(np.mean(np.abs(h) ** 2, axis=(1, 2), keepdims=True)))


def with_interferers(
    h: Complexes, count: int, power_db: float, rng: np.random.Generator
) -> Complexes:
    """With a column for each: a plane wave, so far above a user's mean power. Of a few random
    directions it takes the furthest from the users, as no W can reject one that a user shares."""
    drops, antennas, _ = h.shape
    turns = rng.random((drops, 1, count * DIRECTIONS_TRIED))
    waves = np.exp(2j * np.pi * np.arange(antennas)[:, None] * turns)
    shared = np.linalg.norm(np.linalg.qr(h)[0].conj().mT @ waves, axis=1)
    best = shared.reshape(drops, count, -1).argmin(axis=-1) + np.arange(count) * DIRECTIONS_TRIED
    chosen = np.take_along_axis(waves, best[:, None], axis=-1)
    return np.concatenate([h, chosen * 10 ** (power_db / 20)], axis=-1)
