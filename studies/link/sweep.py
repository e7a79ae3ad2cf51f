"""Each design's loss under each of a set of conditions, and the worst of those."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median_low

import numpy as np

from varpoint.studies.link.ber import CloseLook, crossing_offsets, float_crossing, losses_around
from varpoint.studies.link.blocks import Link
from varpoint.studies.link.conditions import Condition
from varpoint.studies.link.counting import Contender, count_errors
from varpoint.studies.link.crossing import Loss, LossRecord, losses
from varpoint.studies.link.focus import focused
from varpoint.studies.workers import LOCAL, Workers
from varpoint.toolchain.progress import say

# A second look is for a link whose hard drops are at most this share. They then get this much over
# the square of that share times the vectors, up to a limit. It holds this near to its guess.
FEW_DROPS, EFFORT, MOST_EFFORT, NEAR_DB = 0.5, 0.7, 16, 0.2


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


def _closer(
    condition: Condition,
    link: Link,
    field: Sequence[Contender],
    rough: list[Loss],
    workers: Workers,
) -> list[Loss]:
    """The worst of many noisy figures lies too high. Where few drops set the error rate, the noise
    is large and more of it is cheap, so the small losses get a second look."""
    (reference, *found), share = rough, len(link.focus.hard) / link.drops if link.focus else 1.0
    known = {n: loss.loss_db for n, loss in enumerate(found) if loss.loss_db is not None}
    small = [loss for loss in known.values() if loss < 2 * NEAR_DB]
    if not small or reference.snr_db is None or share > FEW_DROPS:
        return rough
    vectors, guess = round(link.vectors * min(EFFORT / share**2, MOST_EFFORT)), median_low(small)
    look = CloseLook(
        focused(link, reference.snr_db, condition.target, vectors), reference.snr_db, guess
    )
    # The output level of a design with row gains follows from all its contenders together.
    near = [n for n, loss in known.items() if abs(loss - guess) < NEAR_DB]
    near = [n for n in near if not field[n].design.protocol.gain_format]
    for n, loss in zip(
        near, look.losses([field[n] for n in near], workers) if near else (), strict=True
    ):
        found[n] = found[n] if loss.loss_db is None else loss
    return [reference, *found]


def _losses(
    condition: Condition,
    field: Sequence[Contender],
    snrs: Sequence[float] | None,
    focuses: bool,
    workers: Workers,
) -> list[Loss]:
    link, target = condition.link, condition.target
    if snrs:
        errors = count_errors(link, field, snrs, workers, "Counting errors").errors
        return losses(np.array(snrs), errors, link, target)
    centre = float_crossing(link, target, workers)
    link = focused(link, centre, target, link.vectors) if focuses else link
    points = [float(round(centre) + offset) for offset in crossing_offsets(link)]
    return _closer(
        condition, link, field, losses_around(link, field, points, target, workers), workers
    )


def losses_under(
    conditions: Sequence[Condition],
    contenders: Mapping[str, Contender],
    snrs: Sequence[float] | None = None,
    focuses: bool = True,
    workers: Workers = LOCAL,
) -> dict[str, list[ConditionLoss]]:
    """Unless it `focuses` and picks its own SNRs, every drop gets just its link's vectors."""
    found: dict[str, list[ConditionLoss]] = {name: [] for name in contenders}
    for condition in conditions if contenders else ():
        say(f"{condition.traffic}, {condition.level_text}")
        cases = list(itertools.product(contenders, condition.levels_db))
        field = [replace(contenders[name], level_db=level) for name, level in cases]
        reference, *others = _losses(condition, field, snrs, focuses, workers)
        for (name, level), own in zip(cases, others, strict=True):
            found[name].append(_record(condition, level, own, reference))
    return found


def worst_of(records: Sequence[ConditionLoss]) -> ConditionLoss:
    """A loss that could not be measured is worse than any that could."""
    return max(records, key=lambda r: math.inf if r["loss_db"] is None else r["loss_db"])
