"""What CSPADE's thresholds buy, and what they cost."""

import itertools
from collections.abc import Sequence

from varpoint import defaults
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.errors import InputError
from varpoint.studies.link.ber import CROSSING_OFFSETS, ber
from varpoint.studies.link.blocks import Link, LinkSettings
from varpoint.studies.link.counting import Contender
from varpoint.studies.link.crossing import LossRecord, loss_of
from varpoint.studies.workers import LOCAL, Workers


class ThresholdPoint(LossRecord):
    y_threshold: float
    w_threshold: float
    muted: float


class ThresholdsResult(LinkSettings):
    design: str
    target: float
    float_snr_db: float | None
    points: list[ThresholdPoint]


def threshold_sweep(
    link: Link,
    design: MatrixDesign,
    y_thresholds: Sequence[float],
    w_thresholds: Sequence[float],
    target: float = defaults.TARGET_BER,
    workers: Workers = LOCAL,
) -> ThresholdsResult:
    if not design.plan.mutes:
        raise InputError(f"{design.name} has cspade = false, so it has no thresholds to sweep")
    pairs = list(dict.fromkeys([(0.0, 0.0), *itertools.product(y_thresholds, w_thresholds)]))
    contenders = {
        f"{design.name} at {pair}": Contender(design, design.thresholds(*pair)) for pair in pairs
    }
    curves = ber(link, contenders, target, workers=workers, offsets=CROSSING_OFFSETS)
    points: list[ThresholdPoint] = [
        {"y_threshold": y, "w_threshold": w, "muted": curve["muted"], **loss_of(curve)}
        for (y, w), curve in zip(pairs, curves["designs"].values(), strict=True)
    ]
    return {
        **link.settings(),
        "design": design.name,
        "target": target,
        "float_snr_db": curves["float_snr_db"],
        "points": points,
    }
