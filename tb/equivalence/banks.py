"""Spares the proof of a bank that was not edited, as a large one has millions of registers."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from varpoint.tb.equivalence.hierarchy import MODULE
from varpoint.toolchain.verilog_text import without_comments


class Shortened(NamedTuple):
    gold: Mapping[str, str]
    edited: Mapping[str, str]


def _code(sources: Mapping[str, str], module: str) -> list[list[str]]:
    found = MODULE.findall(without_comments("\n".join(sources.values())))
    return [body.split() for name, body in found if name == module]


def with_short_banks(
    gold: Mapping[str, str], edited: Mapping[str, str], bank: str
) -> Shortened | None:
    """Both with a bank of two words, if they have the same text for it. That stands for the whole
    bank only while it stays closed, and so gets the same inputs on both sides."""
    file, own = f"{bank}.sv", _code(gold, bank)
    if not own or own != _code(edited, bank) or own != _code({file: edited.get(file, "")}, bank):
        return None
    short = re.sub(r"words_q\[\d+\];", "words_q[2];", gold[file])
    if len(MODULE.findall(without_comments(edited[file]))) > 1:
        return None
    return Shortened({**gold, file: short}, {**edited, file: short})
