"""Each design's loss under each of a set of conditions, and the worst of those."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from varpoint.studies.link.ber import CROSSING_OFFSETS, float_crossing, losses_around
from varpoint.studies.link.conditions import Condition
from varpoint.studies.link.counting import Contender, count_errors
from varpoint.studies.link.crossing import Loss, LossRecord, losses
from varpoint.studies.link.focus import focused
from varpoint.studies.workers import LOCAL, Workers
from varpoint.toolchain.progress import say

# The worst of many noisy figures lies too high, so the drops that matter get this many times the
# usual vectors.
EFFORT = 4


class ConditionLoss(LossRecord):
    """`condition` says all but the level in words."""

    condition: str
    level_db: float
    qam: int
    code_rate: float | None
    near_far_db: float
    interferers: int
    target: float
    snr_db: float | None
    float_snr_db: float | None


def _record(condition: Condition, level_db: float, own: Loss, reference: Loss) -> ConditionLoss:
    link = condition.link
    return {
        "condition": f"{condition.traffic}, at {condition.goal}",
        "level_db": level_db,
        "qam": link.qam.order,
        "code_rate": link.code_rate,
        "near_far_db": link.near_far_db,
        "interferers": link.interferers,
        "target": condition.target,
        "snr_db": own.snr_db,
        "float_snr_db": reference.snr_db,
        "loss_db": own.loss_db,
        "loss_interval_db": own.loss_interval_db,
        "note": own.note,
    }


def _losses(
    condition: Condition,
    field: Sequence[Contender],
    snrs: Sequence[float] | None,
    effort: int | None,
    workers: Workers,
) -> list[Loss]:
    link, target = condition.link, condition.target
    centre = float_crossing(link, target, workers)
    if effort:
        link = focused(link, centre, target, effort * link.vectors)
    if snrs:
        errors = count_errors(link, field, snrs, workers, "Counting errors").errors
        return losses(np.array(snrs), errors, link, target)
    points = [float(round(centre) + offset) for offset in CROSSING_OFFSETS]
    return losses_around(link, field, points, target, workers)


def losses_under(
    conditions: Sequence[Condition],
    contenders: Mapping[str, Contender],
    snrs: Sequence[float] | None = None,
    effort: int | None = EFFORT,
    workers: Workers = LOCAL,
) -> dict[str, list[ConditionLoss]]:
    """With no `effort`, every drop gets just its link's vectors."""
    found: dict[str, list[ConditionLoss]] = {name: [] for name in contenders}
    for condition in conditions if contenders else ():
        say(f"{condition.traffic}, {condition.level_text}")
        cases = list(itertools.product(contenders, condition.levels_db))
        field = [replace(contenders[name], level_db=level) for name, level in cases]
        reference, *others = _losses(condition, field, snrs, effort, workers)
        for (name, level), own in zip(cases, others, strict=True):
            found[name].append(_record(condition, level, own, reference))
    return found


def worst_of(records: Sequence[ConditionLoss]) -> ConditionLoss:
    """A loss that could not be measured is worse than any that could."""
    return max(records, key=lambda r: math.inf if r["loss_db"] is None else r["loss_db"])
