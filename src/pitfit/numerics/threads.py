"""Threads: none for linear algebra, and a few for the blocks of a long table."""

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
    """Map `work` over the `items` in a few threads. It pays where NumPy or Arrow frees Python's lock for long."""
    items = iter(items)
    first = list(islice(items, 2))
    if len(first) < 2 or core_count() < 2 or multiprocessing.parent_process():
        yield from map(work, chain(first, items))
        return
    count = min(core_count(), MOST_THREADS)
    with ThreadPoolExecutor(count) as pool:
        yield from few_at_once(lambda item: pool.submit(work, item), chain(first, items), count + 1)


def few_at_once(submit: Callable[[Item], Future[Result]], items: Iterable[Item], most: int) -> Iterator[Result]:
    """Each item's result, in order. `Executor.map` would submit them all at once, and so hold them all in memory."""
    running: deque[Future[Result]] = deque()
    for item in items:
        running.append(submit(item))
        if len(running) >= most:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


def core_count() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
