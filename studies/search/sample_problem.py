"""The search on a user's own weights and inputs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from varpoint import defaults
from varpoint.datafiles.variable import shape_text
from varpoint.models.arith.entries import from_parts, to_parts
from varpoint.models.designs.mvm import Mvm
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array, Floats
from varpoint.models.link.channels import rng_for
from varpoint.models.link.samples import Block, Samples, peak_of
from varpoint.models.link.uplink import Operands
from varpoint.studies.link.traffic import sample_traffic
from varpoint.studies.search.problems import (
    SHAPED_ENTRIES,
    DecibelProblem,
    ShapingData,
    WeighedData,
    by_importance,
)
from varpoint.studies.search.records import HeldOut, file_name
from varpoint.studies.search.splitting import CHOOSES, CONFIRMS, Split, content_keys
from varpoint.studies.workers import Workers
from varpoint.toolchain.cache import array_digest

TRAINING_ENTRIES = 1 << 21
FEWEST_VECTORS, RESAMPLES = 4, 400
FULL_EFFORT_SETS, LEAST_EFFORT = 3, 0.125


@dataclass
class SampleProblem(DecibelProblem):
    """Half of the different vectors is for choosing, and the other half for confirming."""

    samples: Samples
    budget: float
    label: str
    seed: int = defaults.SEED
    may_shape: bool = False
    given: Mapping[str, Any] = field(default_factory=dict)
    metric = "NMSE"
    scaled = ""

    def __post_init__(self) -> None:
        self.split = Split(self.samples, self.seed)
        if self.split.units < FEWEST_VECTORS:
            raise InputError(
                f"{self.label}: a search needs at least {FEWEST_VECTORS} different input vectors "
                f"with a signal, as it holds half out; there are {self.split.units}"
            )

    @property
    def design_keys(self) -> dict[str, Any]:
        users, antennas = self.samples.w.shape[1:]
        shape = {"antennas": antennas, "users": users, "complex": self.samples.is_complex}
        return {**shape, "w_scaling": "none", **self.given}

    @cached_property
    def fingerprint(self) -> object:
        values = array_digest(self.samples.w, self.samples.y)
        return values, self.seed, self.label, self.may_shape, self.design_keys

    @property
    def peaks(self) -> tuple[float, float] | None:
        return peak_of(self.samples.y), peak_of(self.samples.w)

    @cached_property
    def _training(self) -> Samples:
        """Matrices and their vectors in the seeded order, up to a limit; zeros fill the gaps."""
        w, y, chooses = self.samples.w, self.samples.y, self.split.side == CHOOSES
        order = np.argsort(np.where(chooses, self.split.unit, self.split.units), axis=1)
        firsts = np.take_along_axis(self.split.unit, order[:, :1], axis=1)[:, 0]
        matrices = np.lexsort((firsts, content_keys(w.reshape(len(w), -1), self.seed)))
        matrices = matrices[chooses.any(axis=1)[matrices]][: max(TRAINING_ENTRIES // w[0].size, 1)]
        most = max(TRAINING_ENTRIES // (len(matrices) * y.shape[2]), 1)
        chosen = matrices[:, None], order[matrices, : min(chooses.sum(axis=1).max(), most)]
        wide = np.result_type(w, y, np.float64)
        return Samples(
            w[matrices].astype(wide), y[chosen].astype(wide) * chooses[chosen][..., None]
        )

    def data_sets(self, workers: Workers) -> list[WeighedData]:
        half = self._training
        energy = (
            sum(np.sum(np.abs(block.products) ** 2) for block in half.blocks()) / half.y.shape[1]
        )
        sensitivity = np.full(half.w.shape[:2], 1 / (energy * 10 ** (self.budget / 10)))
        shaping = self._shaping(sensitivity) if self.may_shape else None
        return [WeighedData(*half.parts(1 + self.samples.is_complex), sensitivity, shaping)]

    def _shaping(self, sensitivity: Floats) -> ShapingData:
        """Vectors that shaped W's rounding would flatter it, so every fourth is kept to judge."""
        w, y = self._training.w, self._training.y
        judges = (
            content_keys(y.reshape(-1, y.shape[2]), self.seed + 1).reshape(y.shape[:2]) % 4 == 0
        )
        covariance = Samples(w, y * ~judges[..., None]).covariance()
        count = max(SHAPED_ENTRIES // w[0].size, 1)
        chosen, times = by_importance(np.ones(len(w)), count)
        share = np.sum(np.abs(y[chosen] * judges[chosen][..., None]) ** 2) / np.sum(
            np.abs(y[chosen]) ** 2
        )
        judging = y[chosen] * judges[chosen][..., None] / np.sqrt(share) if share else y[chosen]
        weights = sensitivity[chosen] * times[:, None]
        return ShapingData(w[chosen], judging, weights, covariance[None], None)

    def confirmations(self, figures: Sequence[HeldOut]) -> list[str]:
        value, upper = figures[0]["value_db"], figures[0]["upper_db"]
        return [f"{file_name(self.label)}: an NMSE of {value:.2f} dB, and at most {upper:.2f} dB"]

    def traffic(self, design: Mvm) -> Operands:
        return sample_traffic(design, self.samples)

    def _multiplier(self, design: Mvm) -> Callable[[Block], Array]:
        covariance = self._training.covariance() if design.shapes_weights else None
        w = self.samples.weights(design, covariance)

        def results(block: Block) -> Array:
            y = design.y.encode(to_parts(block.y, design.parts))
            return from_parts(design.output_format.decode(design.predict(w[block.matrix], y)))

        return results

    def measure(self, design: Mvm, workers: Workers) -> list[HeldOut]:
        (error, signal), multiplied = np.zeros((2, self.split.units)), self._multiplier(design)
        for block in self.samples.blocks():
            held_out = self.split.side[block.matrix, block.vectors] == CONFIRMS
            if held_out.any():
                block = block._replace(y=block.y[held_out])
                units, exact = (
                    self.split.unit[block.matrix, block.vectors][held_out],
                    block.products,
                )
                for sums, values in ((error, multiplied(block) - exact), (signal, exact)):
                    np.add.at(sums, units, np.sum(np.abs(values) ** 2, axis=1))
        # The unit that is resampled is the one that was split.
        error, signal, rng = error[1::2], signal[1::2], rng_for(self.seed)
        draws = (rng.integers(len(error), size=len(error)) for _ in range(RESAMPLES))
        highest = np.quantile(
            [error[chosen].sum() / signal[chosen].sum() for chosen in draws], 0.975
        )
        value, upper = 10 * np.log10(np.maximum([error.sum() / signal.sum(), highest], 1e-30))
        return [{"data": self.label, "value_db": float(value), "upper_db": float(upper)}]


@dataclass
class JointProblem(DecibelProblem):
    """Several sets of samples for one core. The budget holds on each."""

    members: Sequence[SampleProblem]

    def __post_init__(self) -> None:
        first = self.members[0]
        for name in ("budget", "metric", "scaled", "may_shape", "is_tiled", "blocks", "spans"):
            setattr(self, name, getattr(first, name))
        if other := next((m for m in self.members if m.design_keys != first.design_keys), None):
            sizes = [shape_text(each.samples.w.shape[1:]) for each in (first, other)]
            raise InputError(
                f"the weights of {first.label} are {sizes[0]}, but those of {other.label} are "
                f"{sizes[1]}{' and of another kind' * (sizes[0] == sizes[1])}; give --antennas, to "
                "cut them all into tiles for one core"
            )

    @property
    def design_keys(self) -> dict[str, Any]:
        return self.members[0].design_keys

    @property
    def fingerprint(self) -> object:
        return [member.fingerprint for member in self.members]

    @property
    def peaks(self) -> tuple[float, float] | None:
        if not (each := [member.peaks for member in self.members if member.peaks]):
            return None
        return max(y for y, _ in each), max(w for _, w in each)

    def data_sets(self, workers: Workers) -> list[WeighedData]:
        effort = float(np.clip(FULL_EFFORT_SETS / len(self.members), LEAST_EFFORT, 1))
        return [each.data_sets(workers)[0]._replace(effort=effort) for each in self.members]

    def measure(self, design: Mvm, workers: Workers) -> list[HeldOut]:
        return [member.measure(design, workers)[0] for member in self.members]

    def confirmations(self, figures: Sequence[HeldOut]) -> list[str]:
        pairs = zip(self.members, figures, strict=True)
        return [member.confirmations([figure])[0] for member, figure in pairs]

    def traffic(self, design: Mvm) -> Operands:
        return self.members[0].traffic(design)
