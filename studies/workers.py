"""Runs blocks of work on local threads or on a Dask cluster, with results in a fixed order."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from varpoint.models.errors import ToolError
from varpoint.toolchain.parallel import in_parallel
from varpoint.toolchain.progress import tracked

Item = TypeVar("Item")
Result = TypeVar("Result")
CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    threads: int | None = None
    client: Any = None

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], label: str
    ) -> Iterator[Result]:
        if self.client is None:
            return tracked(in_parallel(work, items, self.threads), len(items), label)

        def remotely(item: Item) -> Result:
            result: Result = self.client.submit(work, item, pure=False).result()
            return result

        slots = 2 * sum(self.client.nthreads().values())
        return tracked(in_parallel(remotely, items, slots), len(items), label)


LOCAL = Workers()


@contextmanager
def workers_at(scheduler: str | None, threads: int | None = None) -> Iterator[Workers]:
    if scheduler is None:
        yield Workers(threads)
        return
    try:
        from distributed import Client
    except ImportError:
        raise ToolError("--scheduler needs Dask; run: pip install 'varpoint[dask]'") from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    connect: Any = Client
    try:
        client = connect(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ToolError(
            f"--scheduler {scheduler}: no Dask scheduler answers there ({error})"
        ) from None
    with client:
        if not client.nthreads():
            raise ToolError(f"--scheduler {scheduler}: the cluster has no workers")
        yield Workers(threads, client)
