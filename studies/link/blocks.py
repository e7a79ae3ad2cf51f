"""Drops cut into blocks that each draw their own noise, so that any worker can take any block."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypedDict

import numpy as np

from varpoint import defaults
from varpoint.models.formats.integers import Ints
from varpoint.models.link.channels import Channels, Complexes, StoredChannels, rng_for
from varpoint.models.link.coding import BLOCK_SYMBOLS, failed_blocks
from varpoint.models.link.disturbances import with_interferers, with_near_user
from varpoint.models.link.qam import Qam
from varpoint.models.link.uplink import (
    Equalizer,
    PowerControl,
    Sources,
    Transmission,
    control_power,
    unit_noise,
)
from varpoint.toolchain.cache import array_digest

DEFAULT_QAM = Qam()
NOISE_STREAM, PILOT_STREAM, NEAR_STREAM, INTERFERER_STREAM, PHASE_STREAM = range(100, 105)
ENTRIES_PER_PIECE = 1 << 16
# The hard drops of a block are dealt into so many pieces of work, to keep all workers busy.
HARD_PIECES = 2


class LinkSettings(TypedDict):
    channels: str
    antennas: int
    users: int
    drops: int
    vectors: int
    seed: int
    qam: int
    power_control: str
    w_scaling: str
    estimated_channel: bool
    code_rate: float | None
    near_far_db: float
    interferers: int
    interferer_db: float


class Focus(NamedTuple):
    """Only the `hard` drops get all of a link's vectors. The others get one in `thinning`, and
    each of their errors counts so many times. With several `phases`, a hard drop's vectors are
    shared out among so many random phases of its users, and W rounds differently under each."""

    hard: tuple[int, ...]
    thinning: int
    phases: int = 1


@dataclass(frozen=True)
class Link:
    """Which drops, and what is sent over each. A trial is a bit, or a block of a coded link."""

    channels: Channels
    drops: int
    vectors: int
    seed: int = defaults.SEED
    qam: Qam = DEFAULT_QAM
    power_control: PowerControl = "6db"
    global_w_scale: bool = False
    estimated_channel: bool = False
    first_drop: int = 0
    code_rate: float | None = None
    near_far_db: float = 0.0
    interferers: int = 0
    interferer_db: float = defaults.INTERFERER_DB
    focus: Focus | None = None

    @property
    def vectors_per_trial(self) -> int:
        return BLOCK_SYMBOLS if self.code_rate else 1

    def with_vectors(self, vectors: int) -> "Link":
        """At least so many, in whole trials and on every drop alike."""
        trials = -(-vectors // self.vectors_per_trial)
        return replace(self, vectors=trials * self.vectors_per_trial, focus=None)

    @property
    def trials_per_drop(self) -> int:
        per_user = self.vectors // BLOCK_SYMBOLS if self.code_rate else self.vectors * self.qam.bits
        return per_user * self.channels.users

    @property
    def rate_name(self) -> str:
        return "BLER" if self.code_rate else "BER"

    def errors(self, sent: Transmission, estimates: Complexes) -> Ints:
        """The wrong trials of each drop."""
        if not self.code_rate:
            return self.qam.bit_errors(sent.sent, estimates)
        return np.asarray(failed_blocks(self.qam, sent.sent, estimates, self.code_rate).sum((1, 2)))

    def blocks(self) -> list["Block"]:
        spans = self.channels.spans(self.drops, self.first_drop)
        if not self.focus:
            return [Block(self, *span) for span in spans]
        (hard, thinning, phases), blocks = self.focus, []
        turned, thinned = (self.with_vectors(self.vectors // n) for n in (phases, thinning))
        for start, stop in spans:
            is_hard = np.isin(np.arange(start, stop), hard)
            for chosen in np.array_split(np.flatnonzero(is_hard), HARD_PIECES):
                blocks.append(Block(turned, start, stop, tuple(chosen.tolist()), 1, phases))
            easy = tuple(np.flatnonzero(~is_hard).tolist())
            blocks.append(Block(thinned, start, stop, easy, thinning))
        return [block for block in blocks if block.chosen]

    def fingerprint(self) -> object:
        """Stands for all that this link sends, in a cache key."""
        stored = (
            array_digest(self.channels.h) if isinstance(self.channels, StoredChannels) else None
        )
        return self.settings(), self.first_drop, self.focus, stored

    def settings(self) -> LinkSettings:
        return {
            "channels": self.channels.label,
            "antennas": self.channels.antennas,
            "users": self.channels.users,
            "drops": self.drops,
            "vectors": self.vectors,
            "seed": self.seed,
            "qam": self.qam.order,
            "power_control": self.power_control,
            "w_scaling": "global" if self.global_w_scale else "row",
            "estimated_channel": self.estimated_channel,
            "code_rate": self.code_rate,
            "near_far_db": self.near_far_db,
            "interferers": self.interferers,
            "interferer_db": self.interferer_db,
        }


@dataclass(frozen=True)
class Block:
    """The drops from `start` to `stop`, or those `chosen`. An error counts `weight` times.
    Each drop comes `phases` times in a row."""

    link: Link
    start: int
    stop: int
    chosen: tuple[int, ...] = ()
    weight: int = 1
    phases: int = 1
    # Where drop `start` lies in the link's channels, if not at `start`.
    offset: int | None = None

    def __reduce__(self) -> tuple[type["Block"], tuple[object, ...]]:
        """A worker on another machine gets this block's stored drops, not the whole file."""
        link, offset = self.link, self.offset
        if offset is None and isinstance(link.channels, StoredChannels):
            part = StoredChannels(link.channels.take(self.start, self.stop), link.channels.label)
            link, offset = replace(link, channels=part), 0
        return Block, (link, self.start, self.stop, self.chosen, self.weight, self.phases, offset)

    def sources(self) -> Sources:
        link, first = self.link, self.start if self.offset is None else self.offset
        h = control_power(
            link.channels.take(first, first + self.stop - self.start), link.power_control
        )
        pilots, near, foreign = (
            rng_for(link.seed, stream, self.start)
            for stream in (PILOT_STREAM, NEAR_STREAM, INTERFERER_STREAM)
        )
        if link.near_far_db:
            h = with_near_user(h, link.near_far_db, near)
        if link.interferers:
            h = with_interferers(h, link.interferers, link.interferer_db, foreign)
        noise = unit_noise(h.shape, pilots) if link.estimated_channel else None
        drops = np.repeat(self.chosen or range(len(h)), self.phases)
        sources = Sources(h, noise, link.interferers).some(drops)
        if self.phases == 1:
            return sources
        turns = rng_for(link.seed, PHASE_STREAM, self.start, drops[0]).random(
            sources.h[:, :1].shape
        )
        return sources._replace(h=sources.h * np.exp(2j * np.pi * turns))

    def equalizer(self, snr_db: float) -> Equalizer:
        return Equalizer(self.sources(), snr_db)

    def transmissions(self) -> Iterator[Transmission]:
        """In pieces that fit the processor's cache."""
        link, sources = self.link, self.sources()
        rng = rng_for(link.seed, NOISE_STREAM, self.start, *self.chosen[:1])
        step = max(1, ENTRIES_PER_PIECE // (link.vectors * link.channels.antennas))
        for drop in range(0, len(sources.h), step):
            yield Transmission(sources.some(slice(drop, drop + step)), link.vectors, link.qam, rng)
