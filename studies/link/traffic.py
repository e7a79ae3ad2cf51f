"""The traffic that power is measured on."""

import numpy as np

from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.link.channels import Channels, rng_for
from varpoint.models.link.qam import Qam
from varpoint.models.link.samples import Samples
from varpoint.models.link.uplink import Operands, Reception, Sources, Transmission, control_power
from varpoint.synth.analysis.power import DROPS, vectors_needed

POWER_SNR_DB = 8.0
TRAFFIC_STREAM = 300


def channel_traffic(
    design: MatrixDesign, channels: Channels, seed: int, level_db: float = 0.0
) -> Operands:
    """Drops from all over a file, as its neighbouring drops may share a layout."""
    starts = np.arange(DROPS) * max(channels.available or 0, DROPS) // DROPS
    h = control_power(
        np.concatenate([channels.take(start, start + 1) for start in starts.tolist()])
    )
    sent = Transmission(Sources(h), vectors_needed(design), Qam(), rng_for(seed, TRAFFIC_STREAM))
    return Reception(sent, POWER_SNR_DB).operands(design, level_db=level_db)


def sample_traffic(design: MatrixDesign, samples: Samples) -> Operands:
    drops, count = np.arange(DROPS), vectors_needed(design)
    matrices = drops % len(samples.w)
    vectors = (drops[:, None] // len(samples.w) * count + np.arange(count)) % samples.y.shape[1]
    chosen = Samples(samples.w[matrices], samples.y[matrices[:, None], vectors])
    return chosen.operands(design, samples.covariance() if design.shapes_weights else None)
