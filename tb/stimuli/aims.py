"""What every lane of a core must meet, and inputs under which its result then shows a fault."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from varpoint.models.arith.entries import Thresholds, largest_threshold
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.formats.base import WordFormat
from varpoint.models.link.channels import rng_for
from varpoint.tb.stimuli.corners import (
    Corners,
    boundary_thresholds,
    ends_of_each_index,
    largest_magnitude,
    misconverted,
    of_magnitude,
    within,
)
from varpoint.tb.stimuli.visibility import Batch, Entry, OutputsOf, Places, Setting

RANDOM_PARTNERS = 24


class Wish(NamedTuple):
    """A lane gets `inputs`. `rivals` are what a faulty one might take them for, the likeliest
    first. `helpers` are other inputs that let the difference through."""

    scenario: str
    inputs: Setting
    rivals: Sequence[Setting]
    helpers: Setting


class Aim(NamedTuple):
    """Under `witness`, the result tells `inputs` from `rival`: with that in every lane at once, or
    only if `alone`, with y zero in the others."""

    scenario: str
    name: str
    inputs: Setting
    rival: Setting
    witness: Setting
    alone: bool


class Aims(NamedTuple):
    """`unseen` names the cases that the core rounds away, for every partner that was tried."""

    seen: list[Aim]
    unseen: list[str]


def _formats(design: MatrixDesign) -> dict[str, WordFormat]:
    return {"w": design.w_format, "y": design.y_format}


def _entry(value: int, part: int, parts: int) -> Entry:
    return tuple(value if place == part else 0 for place in range(parts))


def _name(inputs: Setting) -> str:
    def shown(value: Entry | int) -> str:
        if isinstance(value, int):
            return str(value)
        return f"{value[0]}{value[1]:+}j" if value[1:] else str(value[0])

    names = (key.replace("w", "W").replace("_", " ") for key in inputs)
    return ", ".join(f"{n} = {shown(v)}" for n, v in zip(names, inputs.values(), strict=True))


def _operand_wishes(design: MatrixDesign, corners: Corners) -> Iterator[Wish]:
    parts, formats = design.parts, _formats(design)
    w_ends, y_ends = (itertools.product(f.extremes, repeat=parts) for f in formats.values())
    no_product = [{"w": (0,) * parts}]
    for w, y in itertools.product(w_ends, y_ends):
        yield Wish("most negative and most positive operands", {"w": w, "y": y}, no_product, {})
    for number, (key, number_format) in enumerate(formats.items()):
        for value, part in itertools.product(getattr(corners, key).tolist(), range(parts)):
            wrong = misconverted(corners.indexed[number], value) if corners.indexed else []
            flipped = (*(value ^ 1 << bit for bit in range(number_format.width)), ~value)
            wrong += sorted(within(number_format.raw_range, flipped).tolist(), key=value.__xor__)
            rivals = [{key: _entry(other, part, parts)} for other in wrong]
            yield Wish("exponent boundaries", {key: _entry(value, part, parts)}, rivals, {})
    if corners.indexed:
        w_entries, y_entries = (
            [
                _entry(end, part, parts)
                for end in ends_of_each_index(operand)
                for part in range(parts)
            ]
            for operand in corners.indexed
        )
        for w, y in itertools.product(w_entries, y_entries):
            yield Wish("every pair of exponent indices", {"w": w, "y": y}, no_product, {})


def _threshold_wishes(design: MatrixDesign) -> Iterator[Wish]:
    formats, usual = _formats(design), boundary_thresholds(design)
    tops = {f"{key}_threshold": largest_threshold(fmt) for key, fmt in formats.items()}
    for key, number_format in formats.items():
        pin, reach = f"{key}_threshold", largest_magnitude(number_format)
        # Between them, these two set and clear each bit of the threshold.
        every_other = int("01" * number_format.width, 2)
        stripes = (bits % (1 << (reach - 1).bit_length()) for bits in (every_other, ~every_other))
        limits = dict.fromkeys(limit for limit in (getattr(usual, key), *stripes, reach) if limit)
        for limit, part in itertools.product(limits, range(design.parts)):
            for size, wrong in ((limit - 1, limit - 1), (limit, limit + 1)):
                values = of_magnitude(number_format, [size] if size and wrong <= tops[pin] else [])
                for value in values.tolist():
                    inputs: Setting = {key: _entry(value, part, design.parts), pin: limit}
                    yield Wish("threshold boundaries", inputs, [{pin: wrong}], tops)
    scenario, rival = "small entries without power saving", {"y_threshold": tops["y_threshold"]}
    for part in range(design.parts):
        y = _entry(int(of_magnitude(design.y_format, [int(usual.y) - 1]).max()), part, design.parts)
        yield Wish(scenario, {"y": y, "y_threshold": 0}, [rival], tops)


def _partners(design: MatrixDesign, corners: Corners, key: str) -> list[Entry]:
    """The large ones first, as they show the most."""
    number_format, values = _formats(design)[key], getattr(corners, key)
    drawn = number_format.random_magnitudes((RANDOM_PARTNERS, design.parts), rng_for(0))
    by_size = values[np.argsort(number_format.magnitude(values), kind="stable")][::-1]
    return [*((value,) * design.parts for value in by_size.tolist()), *map(tuple, drawn.tolist())]


def batch_of(
    design: MatrixDesign, witnesses: Sequence[Setting], place: int | None, lane: int | None
) -> Batch:
    """A drop of one user and one vector for each: in every lane, or with y in `lane` alone. With a
    `place`, the entries that share its exponents are zero, and so cannot hide a wrong one."""

    def spread(key: str) -> Any:
        values = np.array([witness[key] for witness in witnesses], np.int64)
        return np.repeat(values[:, None, None], design.antennas, axis=2)

    w, y, antennas = spread("w"), spread("y"), np.arange(design.antennas)
    if place is not None:
        w[:, :, (antennas - place) % design.plan.encoder.block != 0] = 0
        y[:, :, (antennas - place) % design.plan.encoder.span != 0] = 0
    if lane is not None:
        y[:, :, antennas != lane] = 0
    gains = spread("gain")[:, :, 0] if design.protocol.gain_format else None
    return Batch.of(w, y, Thresholds(spread("y_threshold"), spread("w_threshold")), gains)


def _aim(
    design: MatrixDesign, wish: Wish, partners: dict[str, list[Entry]], outputs_of: OutputsOf
) -> Aim | None:
    known = {"w_threshold": 0, "y_threshold": 0, **wish.helpers, **wish.inputs}
    free = next((key for key in partners if key not in known), None)
    witnesses = [known | {free: entry} for entry in partners[free]] if free else [known]
    if gain := design.protocol.gain_format:
        # A large gain lifts a small change above the rounding, and a small one avoids saturation.
        gains = dict.fromkeys((gain.raw_range[1], 1 << (gain.width - 2) // 2, 1))
        witnesses = [witness | {"gain": raw} for raw in gains for witness in witnesses]
    places = Places(np.arange(len(witnesses)), *np.zeros((3, len(witnesses)), np.int64))
    # A lane that serves every column would make its error once for each.
    contexts = (False, True) if design.protocol.beats_per_vector == 1 else (True,)
    outputs = {
        alone: outputs_of(design, batch_of(design, witnesses, 0, 0 if alone else None))
        for alone in contexts
    }
    for rival, alone in itertools.product(wish.rivals, contexts):
        if (shown := outputs[alone].shows(places, rival)).any():
            witness = witnesses[int(shown.argmax())]
            return Aim(wish.scenario, _name(wish.inputs), wish.inputs, rival, witness, alone)
    return None


@lru_cache(maxsize=16)
def aims_of(
    design: MatrixDesign, corners_of: Callable[[Any], Corners], outputs_of: OutputsOf
) -> Aims:
    corners = corners_of(design)
    wishes = [
        *_operand_wishes(design, corners),
        *(_threshold_wishes(design) if design.plan.mutes else ()),
    ]
    by_name: dict[str, Wish] = {}
    for wish in wishes:
        by_name.setdefault(_name(wish.inputs), wish)
    partners = {key: _partners(design, corners, key) for key in ("w", "y")}
    row = design.resized(design.antennas, 1)
    found = {name: _aim(row, wish, partners, outputs_of) for name, wish in by_name.items()}
    return Aims(list(filter(None, found.values())), [n for n, aim in found.items() if not aim])
