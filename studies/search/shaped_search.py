"""The formats for a W that is rounded as a whole. No histogram tells its error: each is tried."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from varpoint.models.arith.entries import from_parts
from varpoint.models.designs.mvm import Mvm
from varpoint.models.designs.rules import can_clamp
from varpoint.models.formats import FXP, VP
from varpoint.models.link.shaping import prepared
from varpoint.studies.search.operand_search import SHARES, Choice
from varpoint.studies.search.problems import WeighedData, at_each_level
from varpoint.studies.workers import Workers

# Each entry's distance from the finest. Even steps make the smallest shifters.
LISTS = ((0, 1), (0, 2), (0, 3), (0, 1, 2, 3), (0, 1, 2, 4), (0, 2, 4, 6))
WIDEST = 16
# VP starts one bit below the fixed-point format that takes this little of the budget.
AMPLE_SHARE = 0.25


class Trials(NamedTuple):
    """`top` is the number of W's integer bits."""

    data_sets: Sequence[WeighedData]
    top: int
    block: int

    def choice(self, width: int, offsets: tuple[int, ...] = (0,), clamps: bool = False) -> Choice:
        port = FXP(width + offsets[-1], width + offsets[-1] - 1 - self.top)
        vp = VP(width, [port.fraction - offset for offset in offsets]) if offsets[-1] else None
        shapings = [data.shaping for data in self.data_sets if data.shaping]
        (_, users, antennas), is_complex = shapings[0].w.shape, bool(np.iscomplexobj(shapings[0].w))
        design = Mvm(
            name="trial",
            antennas=antennas,
            users=users,
            complex=is_complex,
            y=FXP(2, 0),
            w=port,
            w_vp=vp,
            shared_exponent=is_complex and bool(vp),
            block=self.block,
            recode_weights=clamps,
            clamp_weights=clamps,
        )
        shares, inverse_gains = [], []
        for w, y, sensitivity, of_y, scaling in shapings:
            raw, gains = prepared(design, w, of_y, scaling)
            errors = from_parts(port.decode(raw)) / gains[..., None] - w
            shares.append(np.sum(sensitivity * np.mean(np.abs(errors @ y.mT) ** 2, axis=-1)))
            inverse_gains.append(np.average(gains**-2, weights=sensitivity))
        gain = float(np.max(inverse_gains) ** -0.5)
        return Choice(design.plan.encoder.w, at_each_level(shares, self.data_sets), gain)


def _clamped(trials: Trials, choices: Sequence[Choice], offsets: tuple[int, ...]) -> list[Choice]:
    formats = (choice.operand.vp or choice.operand.port for choice in choices)
    clamped = (trials.choice(own.width, offsets, clamps=True) for own in formats if can_clamp(own))
    return [choice for choice in clamped if choice.shares.max() <= SHARES[1]]


def _fixed(trials: Trials) -> list[Choice]:
    choices = [trials.choice(2)]
    while choices[-1].shares.max() >= SHARES[0] and len(choices) < WIDEST:
        choices.append(trials.choice(len(choices) + 2))
    return choices


def _variable(trials: Trials, widest: int, offsets: tuple[int, ...]) -> list[Choice]:
    def narrower() -> Iterator[Choice]:
        for width in range(widest, 1, -1):
            choice = trials.choice(width, offsets)
            if choice.shares.max() > SHARES[1]:
                return
            yield choice

    choices = list(narrower())
    # Its values pass the converter unchanged, so it goes with either rounding of y.
    return [
        each
        for choice in choices + _clamped(trials, choices, offsets)
        for each in (choice, choice._replace(operand=replace(choice.operand, rounding="nearest")))
    ]


def shaped_choices(trials: Trials, workers: Workers) -> list[Choice]:
    fixed = _fixed(trials)
    ample = next((c for c in fixed if c.shares.max() < AMPLE_SHARE), fixed[-1])
    work = partial(_variable, trials, ample.operand.port.width - 1)
    lists = workers.map(work, LISTS, "Choosing formats for a W that is rounded as a whole")
    usable = [choice for choice in fixed if choice.shares.max() <= SHARES[1]]
    return [
        *usable,
        *_clamped(trials, usable, (0,)),
        *(choice for choices in lists for choice in choices),
    ]
