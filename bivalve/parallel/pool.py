"""Running independent tasks on this machine's cores."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")


class Pool(Protocol):
    def __call__(self, function: Callable[[Any], T], tasks: Iterable[Any]) -> Iterator[T]:
        """Yields the results in any order, and holds only a few tasks at a time."""


@contextmanager
def open_pool(workers: int | None = None, scheduler: Any = None) -> Iterator[Pool]:
    count = workers or os.cpu_count() or 1
    with threadpool_limits(1):
        if count == 1:
            yield lambda function, tasks: map(function, tasks)
            return
        with ProcessPoolExecutor(count) as executor:

            def pool(function: Callable[[Any], T], tasks: Iterable[Any]) -> Iterator[T]:
                waiting = iter(tasks)
                running: set[Future[T]] = set()
                while running := running | {
                    executor.submit(function, t) for t in islice(waiting, 3 * count - len(running))
                }:
                    done, running = wait(running, return_when=FIRST_COMPLETED)
                    yield from (future.result() for future in done)

            yield pool
