"""Command-line values as people type them."""

import argparse
import math
import re
from collections.abc import Callable, Sequence

LIST_FLAGS = (
    "--snr",
    "--bits",
    "--y-thresholds",
    "--w-thresholds",
    "--seeds",
    "--qam",
    "--near-far-db",
    "--interferers",
)
NUMBERS = re.compile(r"\[?[-+]?\.?\d[-+\d.,:eE \]]*")
MAX_LIST_LENGTH = 1000


def join_numbers(arguments: Sequence[str]) -> list[str]:
    """Attach numbers to their flag, so that a leading minus is not read as another flag."""
    joined: list[str] = []
    for argument in arguments:
        typed, last = re.sub("[\u2010-\u2015\u2212]", "-", argument), joined[-1] if joined else ""
        flag, has_value, _ = last.partition("=")
        if NUMBERS.fullmatch(typed) and flag in LIST_FLAGS:
            joined[-1] += ("," if has_value else "=") + typed
        elif NUMBERS.fullmatch(typed) and typed[0] == "-" and flag[:2] == "--" and not has_value:
            joined[-1] += f"={typed}"
        else:
            joined.append(argument)
    return joined


def real(low: float = -math.inf, high: float = math.inf) -> Callable[[str], float]:
    def number(text: str) -> float:
        top, _, bottom = text.replace("\u2212", "-").partition("/")
        try:
            value = float(top) / float(bottom or 1)
        except (ValueError, ZeroDivisionError):
            raise argparse.ArgumentTypeError(f"'{text}' is not a number") from None
        if not (low <= value <= high and math.isfinite(value)):
            raise argparse.ArgumentTypeError(f"{text} must be from {low:g} to {high:g}")
        return value

    return number


def whole(low: int, high: int = 10**12) -> Callable[[str], int]:
    def number(text: str) -> int:
        value = real(low, high)(text)
        if not value.is_integer():
            raise argparse.ArgumentTypeError(f"{text} must be a whole number")
        return int(value)

    return number


def listed(item: Callable[[str], float]) -> Callable[[str], list[float]]:
    """Numbers apart by commas or spaces, or START:STEP:STOP as MATLAB writes a range."""

    def numbers(text: str) -> list[float]:
        values: list[float] = []
        for word in filter(None, re.split(r"[,\s]+", text.strip("[] "))):
            if ":" not in word:
                values.append(item(word))
                continue
            start, *middle, stop = map(real(), word.split(":"))
            step = middle[0] if middle else 1.0
            if len(middle) > 1 or step <= 0 or not 0 <= (stop - start) / step <= MAX_LIST_LENGTH:
                raise argparse.ArgumentTypeError(
                    f"'{word}' must be a rising range, START:STEP:STOP"
                )
            values += [
                item(f"{start + n * step:.10g}")
                for n in range(int((stop - start) / step + 1e-9) + 1)
            ]
        if not values:
            raise argparse.ArgumentTypeError("the list is empty")
        return sorted(set(values))

    return numbers


def window(text: str) -> range:
    match = re.fullmatch(r"(\d+):(\d+)", text)
    if not match or not 0 < int(match[2]) - int(match[1]) <= 10_000:
        raise argparse.ArgumentTypeError(f"'{text}' must be START:STOP, 1 to 10000 clocks apart")
    return range(int(match[1]), int(match[2]))


def qam(text: str) -> int:
    order = text.lower().replace("qpsk", "4").replace("qam", "").strip("- ")
    if order not in ("4", "16", "64", "256"):
        raise argparse.ArgumentTypeError(f"'{text}' must be qpsk, 16, 64 or 256")
    return int(order)


def qams(text: str) -> list[int]:
    """In the order given, as the first is the one that is plotted."""
    return list(dict.fromkeys(map(qam, text.strip("[] ").split(","))))
