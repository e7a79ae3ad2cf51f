"""Shows a long command's progress on a terminal as one bar, with its latest message beside it."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from varpoint.toolchain.progress import logger

LAYOUT = "{percentage:3.0f}% |{bar:20}| {elapsed} {desc}"


class _Bar(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.bar = tqdm(total=1.0, bar_format=LAYOUT, leave=False, dynamic_ncols=True)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.INFO:
            self.bar.write(record.getMessage(), file=sys.stderr)
            return
        self.bar.n = max(self.bar.n, getattr(record, "done", 0.0))
        self.bar.set_description_str(record.getMessage())


@contextmanager
def one_bar() -> Iterator[None]:
    """In a log file or a pipe, each message keeps a line of its own."""
    if not (sys.stderr.isatty() and logger.isEnabledFor(logging.INFO)):
        yield
        return
    handlers, logger.handlers = logger.handlers, [own := _Bar()]
    try:
        yield
    finally:
        own.bar.close()
        logger.handlers = handlers
