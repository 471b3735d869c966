"""Choosing where tasks run: in this process, on this machine's cores, or on a Dask cluster."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from ..errors import InputError
from ..progress import checkpoint
from .calls import perform

T = TypeVar("T")

_QUOTA = Path("/sys/fs/cgroup/cpu.max")


class Pool(Protocol):
    def __call__(self, function: Callable[[Any], T], tasks: Iterable[Any]) -> Iterator[T]:
        """Yields the results in any order, and holds only a few tasks at a time.

        The function must be importable and have no effect but its result: it runs again if a worker dies.
        At the time limit of the caller's stage, the tasks under way are given up.
        """


def usable_cores() -> int:
    """A batch system restricts the affinity; a container, the quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, _QUOTA.read_text().split())
    except (OSError, ValueError):  # no such file, or "max"
        return cores
    return min(cores, math.ceil(quota / period))


def _in_turn(function: Callable[[Any], T], tasks: Iterable[Any]) -> Iterator[T]:
    for task in tasks:
        checkpoint()
        yield perform(function, task)


@contextmanager
def open_pool(workers: int | None = None, scheduler: Any = None) -> Iterator[Pool]:
    """`scheduler` is the address of a Dask scheduler, or a Client, which is left open."""
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"--workers must be a whole number, at least 1, not {workers}.")
    if workers is not None and scheduler is not None:
        raise InputError("--workers and --scheduler exclude each other: all of a cluster's workers are used.")
    with threadpool_limits(1):
        if scheduler is not None:
            from .cluster import open_cluster

            with open_cluster(scheduler) as cluster:
                yield cluster
        elif (count := workers or usable_cores()) == 1 or os.name != "posix":
            yield _in_turn
        else:
            from .local import LocalPool

            with closing(LocalPool(count)) as local:
                yield local
