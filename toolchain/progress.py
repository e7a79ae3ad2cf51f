"""Progress messages. The command shows them on stderr; a library user may attach a handler."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
INTERVAL_S = 3.0

logger = logging.getLogger("varpoint")
say = logger.info


def tracked(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    say(f"{label} ...")
    said = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() - said > INTERVAL_S:
            say(f"{label}: {min(100 * done // max(total, 1), 100)}%")
            said = time.monotonic()


def reached(done: float, message: str) -> None:
    """As `say`, once that share of a long command's work is done."""
    say(message, extra={"done": done})
