"""The conditions that a core must hold in: from flags, and from a TOML file."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from varpoint import defaults
from varpoint.generator.design_file import read_toml
from varpoint.models.errors import InputError, suggest
from varpoint.models.link.qam import QAM_ORDERS, Qam
from varpoint.studies.link.blocks import Link

# A shared exponent's error repeats every 6 dB, so levels lie well within that of each other.
LEVEL_STEP_DB = 1.5
TABLE = "condition"
# Each key of a condition, with its type and its range. The flags have the same names.
KEYS: dict[str, tuple[type, float, float]] = {
    "qam": (int, QAM_ORDERS[0], QAM_ORDERS[-1]),
    "code_rate": (float, *defaults.CODE_RATES),
    "target": (float, *defaults.TARGETS),
    "level_db": (float, -defaults.MOST_DB, defaults.MOST_DB),
    "level_range_db": (float, 0, defaults.MOST_DB),
    "near_far_db": (float, 0, defaults.MOST_DB),
    "interferers": (int, 0, defaults.MOST_INTERFERERS),
    "interferer_db": (float, -defaults.MOST_DB, defaults.MOST_DB),
    "estimated_channel": (bool, 0, 1),
}


@dataclass(frozen=True)
class Condition:
    """A link, the error rate at which its loss is measured, and the levels of y in dB."""

    link: Link
    target: float = defaults.TARGET_BER
    levels_db: tuple[float, ...] = (0.0,)

    @property
    def traffic(self) -> str:
        """What is sent and how it is received, in words."""
        link, count = self.link, self.link.interferers
        words = {
            f"code rate {link.code_rate}": link.code_rate,
            f"one user {link.near_far_db:g} dB up": link.near_far_db,
            f"{count} interferer{'s' * (count > 1)} {link.interferer_db:g} dB up": count,
            "estimated channel": link.estimated_channel,
        }
        return ", ".join([str(link.qam), *(text for text, holds in words.items() if holds)])

    @property
    def goal(self) -> str:
        return f"{self.link.rate_name} {self.target:g}"

    @property
    def level_text(self) -> str:
        low, high = self.levels_db[0], self.levels_db[-1]
        return f"y at {low:+g} dB" if low == high else f"y from {low:+g} to {high:+g} dB"


def levels_within(range_db: float, centre_db: float = 0.0) -> tuple[float, ...]:
    steps = math.ceil(range_db / LEVEL_STEP_DB)
    levels = centre_db + np.linspace(-range_db, range_db, 2 * steps + 1)
    return tuple(round(level, 3) + 0.0 for level in levels.tolist())


def _checked(key: str, value: object) -> object:
    if key not in KEYS:
        raise InputError(f"unknown key '{key}'; {suggest(key, KEYS)}")
    kind, low, high = KEYS[key]
    if type(value) is not kind and (kind, type(value)) != (float, int):
        rule = {int: "a whole number", float: "a number", bool: "true or false"}[kind]
        raise InputError(f"{key} = {value!r}: must be {rule}")
    assert isinstance(value, int | float)
    if key == "qam":
        return Qam(int(value)).order
    if not low <= value <= high:
        raise InputError(f"{key} = {value}: must be from {low:g} to {high:g}")
    return kind(value)


def read_conditions(path: Path) -> list[dict[str, object]]:
    """The keys of each [[condition]], with those at the top of the file for all of them."""
    where = ""
    try:
        shared = read_toml(path)
        tables = shared.pop(TABLE, [{}] if shared else [])
        if not (tables and isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
            raise InputError(f"must list its conditions, each under the line [[{TABLE}]]")
        shared, entries = {key: _checked(key, value) for key, value in shared.items()}, []
        for number, table in enumerate(tables, 1):
            where = f"{TABLE} {number}: "
            entries.append(shared | {key: _checked(key, value) for key, value in table.items()})
    except InputError as error:
        raise InputError(f"{path}: {where}{error}") from None
    return entries


def _condition(link: Link, keys: Mapping[str, Any]) -> Condition:
    own = {key: keys[key] for key in KEYS if key in keys and hasattr(link, key)}
    own["qam"] = Qam(own["qam"])
    link = replace(link, **own)
    antennas, sources = link.channels.antennas, link.channels.users + link.interferers
    if link.interferers and sources > antennas:
        raise InputError(
            f"{antennas} antennas cannot tell {sources} users and interferers apart; give fewer "
            "interferers"
        )
    usual = defaults.TARGET_BLER if link.code_rate else defaults.TARGET_BER
    levels = levels_within(keys["level_range_db"], keys.get("level_db", 0.0))
    return Condition(link.with_vectors(link.vectors), keys["target"] or usual, levels)


def conditions_of(
    link: Link, flags: Mapping[str, object], entries: Sequence[Mapping[str, object]] = ()
) -> list[Condition]:
    """Each entry, with every combination of the flags' values for the keys that it leaves out. An
    entry that names a level stands for that level alone, unless it names a range too."""
    lists = [value if isinstance(value, list) else [value] for value in flags.values()]
    found = []
    for entry, values in itertools.product(entries or [{}], itertools.product(*lists)):
        one_level = {"level_range_db": 0.0} if "level_db" in entry else {}
        found.append(
            _condition(link, {**dict(zip(flags, values, strict=True)), **one_level, **entry})
        )
    return list(dict.fromkeys(found))
