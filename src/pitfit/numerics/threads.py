"""Threads: none for linear algebra, and a few for the stretches of a long table."""

import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  # its BLAS must be loaded before the libraries are listed
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")
# Python's own share of the work leaves nothing for more to do.
MOST_THREADS = 4


def one_thread() -> AbstractContextManager[Any]:
    """Our matrices are small: threads only slow them down, and would make results depend on the machine."""
    libraries = _libraries()
    if all(library.num_threads == 1 for library in libraries.lib_controllers):
        return nullcontext()
    return libraries.limit(limits=1)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """In order, with only a few under way at once. It is for long stretches of NumPy or Arrow, which free the lock."""
    items = iter(items)
    first = list(islice(items, 2))
    if len(first) < 2 or core_count() < 2 or multiprocessing.parent_process():
        yield from map(work, chain(first, items))
        return
    count = min(core_count(), MOST_THREADS)
    running: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(count) as pool:
        for item in chain(first, items):
            running.append(pool.submit(work, item))
            if len(running) > count:
                yield running.popleft().result()
        yield from (one.result() for one in running)


def core_count() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
