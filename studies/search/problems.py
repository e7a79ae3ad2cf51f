"""What the search works on: data to choose from, and data held out to confirm the choice."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, NotRequired, TypedDict

import numpy as np

from varpoint.models.arith.entries import from_parts, to_parts
from varpoint.models.designs.matrix import Y_RMS
from varpoint.models.designs.mvm import Mvm
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array, Floats, Ints
from varpoint.models.link.channels import StoredChannels
from varpoint.models.link.shaping import Scaling, row_peaks
from varpoint.models.link.uplink import Equalizer, Operands, Reception
from varpoint.studies.link.ber import Contender, ber, float_crossing, w_peaks
from varpoint.studies.link.blocks import Link
from varpoint.studies.link.traffic import channel_traffic
from varpoint.studies.search.records import HeldOut
from varpoint.studies.search.splitting import content_keys
from varpoint.studies.workers import Workers

TRAINING_ENTRIES = 1 << 20
TRAINING_VECTORS = 16_384
SLOPE_STEP_DB = 0.25
CONFIRMING_OFFSETS = (-2, 0, 2)
SHAPED_ENTRIES = 1 << 15
# A design that is too close to call gets this many times the vectors.
MORE_NOISE = 6


class ShapingData(NamedTuple):
    """Some matrices, real or complex, with the covariances to round them by and vectors to judge
    that on. `sensitivity` is as below, but also makes up for the matrices that are left out."""

    w: Array
    y: Array
    sensitivity: Floats
    covariance: Array
    scaling: Scaling


class WeighedData(NamedTuple):
    """W and y as real numbers, with parts last. An error of mean square e in one row's result
    costs e * sensitivity[matrix, row] of the budget, which is one."""

    w: Floats
    y: Floats
    sensitivity: Floats
    shaping: ShapingData | None = None


def by_importance(importance: Floats, count: int) -> tuple[Ints, Floats]:
    """At most `count` indices, and the weight with which each stands in for all."""
    if len(importance) <= count:
        return np.arange(len(importance)), np.ones(len(importance))
    # Evenly spaced points on the running sum never miss an important index.
    chance = importance / importance.sum()
    hits = np.searchsorted(np.cumsum(chance), (np.arange(count) + 0.5) / count)
    chosen, times = np.unique(hits, return_counts=True)
    return chosen, times / (count * chance[chosen])


class CoreShape(TypedDict):
    antennas: int
    users: int
    complex: NotRequired[bool]
    domain: NotRequired[Literal["antenna", "beamspace"]]
    cspade: NotRequired[bool]


class Problem(ABC):
    """`budget` and the measured figures are in dB."""

    budget: float
    metric: str
    # Whether W is scaled so that its peak is the format's largest value.
    scales_w: bool
    # Whether W may be rounded as a whole.
    may_shape: bool

    @property
    def peaks(self) -> tuple[float, float] | None:
        """The largest magnitudes of y and W in all the data, where the data has an end."""
        return None

    @property
    @abstractmethod
    def design_keys(self) -> CoreShape:
        """The keys that every candidate shares."""

    @property
    @abstractmethod
    def fingerprint(self) -> object: ...

    @abstractmethod
    def data_sets(self, workers: Workers) -> list[WeighedData]: ...

    @abstractmethod
    def in_db(self, share: float) -> float:
        """The figure that this share of the budget stands for."""

    @abstractmethod
    def share_of(self, db: float) -> float: ...

    @abstractmethod
    def measure(self, design: Mvm, workers: Workers) -> list[HeldOut]:
        """On held-out data, for each data_set up to the first that fails."""

    @abstractmethod
    def traffic(self, design: Mvm) -> Operands:
        """Raw W and y to measure power on."""


def _shuffled(link: Link) -> Link:
    """A file's drops in an order that follows from their values and the seed alone."""
    if not isinstance(link.channels, StoredChannels):
        return link
    h = link.channels.h[: link.drops]
    order = np.argsort(content_keys(h.reshape(len(h), -1), link.seed), kind="stable")
    return replace(link, channels=StoredChannels(h[order], link.channels.label))


@dataclass
class LinkProblem(Problem):
    """Half of each link's drops is for choosing, and the other half for confirming."""

    links: Sequence[Link]
    budget: float
    target: float
    domain: Literal["antenna", "beamspace"]
    may_shape: bool = True
    metric = "loss"
    scales_w = True

    def __post_init__(self) -> None:
        sizes = {(link.channels.antennas, link.channels.users) for link in self.links}
        if len(sizes) > 1:
            raise InputError(f"--channels: all must have one size, but they have {sorted(sizes)}")
        for link in self.links:
            if link.drops < 4:
                raise InputError(
                    f"{link.channels.label} gives {link.drops} drops; a search needs at least 4, "
                    "as it holds half out"
                )
        self.links = [_shuffled(link) for link in self.links]

    @property
    def design_keys(self) -> CoreShape:
        channels = self.links[0].channels
        return {
            "antennas": channels.antennas,
            "users": channels.users,
            "domain": self.domain,
            "cspade": self.domain == "beamspace",
        }

    @cached_property
    def fingerprint(self) -> object:
        return [link.fingerprint() for link in self.links], self.target, self.domain, self.may_shape

    def share_of(self, db: float) -> float:
        return db / self.budget

    def in_db(self, share: float) -> float:
        return share * self.budget

    def data_sets(self, workers: Workers) -> list[WeighedData]:
        return [self._weigh(replace(link, drops=link.drops // 2), workers) for link in self.links]

    def _weigh(self, link: Link, workers: Workers) -> WeighedData:
        snr = float_crossing(link, self.target, workers)
        peak = w_peaks(link, [snr], workers)[0][self.domain]
        antennas, users = link.channels.antennas, link.channels.users
        drops = min(link.drops, max(TRAINING_ENTRIES // (antennas * users), 2))
        vectors = max(min(TRAINING_VECTORS, TRAINING_ENTRIES // antennas) // drops, 1)
        pieces, slope, channels = [], 0.0, []
        for block in replace(link, drops=drops, vectors=vectors).blocks():
            for sent in block.transmissions():
                at, above = Reception(sent, snr), Reception(sent, snr + SLOPE_STEP_DB)
                w, y_gain = to_parts(at.w(self.domain), 2), Y_RMS / at.y_rms
                w_gain = 1 / (row_peaks(w) if peak is None else np.full(w.shape[:2], peak))
                # With Gaussian noise of variance v on an estimate, the BER's slope in v is this.
                variance, lower = (1 / reception.bias[:, 0] - 1 for reception in (at, above))
                distance = sent.qam.half_step * np.sqrt(2 / variance)
                weight = distance * np.exp(-(distance**2) / 2) / variance
                slope += float((weight * (variance - lower)).sum()) / SLOPE_STEP_DB
                gain = w_gain * y_gain * at.bias[:, 0]
                channels.append(at.known_channel)
                pieces.append(
                    (
                        w * w_gain[..., None, None],
                        to_parts(at.y(self.domain), 2) * y_gain,
                        weight / gain**2,
                    )
                )
        w, y, weights = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        sensitivity = weights / (slope * self.budget)
        if not self.may_shape:
            return WeighedData(w, y, sensitivity)
        count = max(SHAPED_ENTRIES // (antennas * max(users, antennas // 8)), 2)
        chosen, times = by_importance(sensitivity.sum(axis=1), count)
        shaping = ShapingData(
            from_parts(w[chosen]),
            from_parts(y[chosen]),
            sensitivity[chosen] * times[:, None],
            Equalizer(np.concatenate(channels)[chosen], snr).covariance(self.domain),
            "row" if peak is None else 1.0,
        )
        return WeighedData(w, y, sensitivity, shaping)

    def _loss(self, link: Link, design: Mvm, workers: Workers) -> HeldOut:
        contenders = {design.name: Contender(design)}
        curves = ber(link, contenders, self.target, None, workers, CONFIRMING_OFFSETS)
        if curves["float_snr_db"] is None:
            raise InputError(
                f"{link.channels.label}: floating point gives nothing to compare with: "
                f"{curves['float_note']}"
            )
        result = curves["designs"][design.name]
        upper = (result["loss_interval_db"] or (None, None))[1]
        return {"data": link.channels.label, "value_db": result["loss_db"], "upper_db": upper}

    def _is_clear(self, figure: HeldOut) -> bool:
        """Whether more noise would hardly change the verdict. A pass must be clear by twice its
        interval, so that looking twice does not make passing easier."""
        value, upper = figure["value_db"], figure["upper_db"]
        if value is None or upper is None:
            return True
        return value > self.budget or 2 * upper - value <= self.budget

    def measure(self, design: Mvm, workers: Workers) -> list[HeldOut]:
        figures: list[HeldOut] = []
        for link in self.links:
            held_out = replace(link, first_drop=link.drops // 2, drops=link.drops - link.drops // 2)
            figure = self._loss(held_out, design, workers)
            if not self._is_clear(figure):
                more = replace(held_out, vectors=MORE_NOISE * link.vectors)
                figure = self._loss(more, design, workers)
            figures.append(figure)
            if figure["upper_db"] is None or figure["upper_db"] > self.budget:
                break
        return figures

    def traffic(self, design: Mvm) -> Operands:
        return channel_traffic(design, self.links[0].channels, self.links[0].seed)
