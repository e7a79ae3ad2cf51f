"""The errors that reach a user as one plain message."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

LONG_LIST = re.compile(r"(?<=\[)((?:[^\[\],]{1,40},){6})(?:[^\[\],]{1,40},){20,}[^\[\],]{0,40}")
LONG_WORD = re.compile(r"([^\s/]{60})[^\s/]{200,}")


class VarpointError(Exception):
    """Something the user can mend; the command exits 2."""

    def __str__(self) -> str:
        """What it quotes of the user's input may be of any length."""
        text = LONG_LIST.sub(
            lambda found: f"{found[1]}... ({found[0].count(',') + 1:,} entries)", super().__str__()
        )
        return LONG_WORD.sub(r"\1...", text)


class InputError(VarpointError, ValueError):
    """A value, design or file that breaks a rule."""


class ToolError(VarpointError):
    """An outside tool is missing, failed or hung."""


class ToolTimeout(ToolError):
    """An outside tool was stopped because it took too long."""


class CheckError(Exception):
    """Hardware disagrees with the model; the command exits 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest match, or all the choices."""
    choices = sorted(known)
    nearest = get_close_matches(word.lower(), choices, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"
