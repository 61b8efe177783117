"""Timing and memory."""

import time
import tracemalloc
from collections.abc import Callable

Work = Callable[[], object]


def seconds(*works: Work, rounds: int = 5) -> list[float]:
    """The best time of each. They take turns, so that a busy moment cannot favour one."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for at, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[at] = min(best[at], time.perf_counter() - start)
    return best


def peak_megabytes(work: Work) -> float:
    """The most that the work has allocated at once, on top of its inputs."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def report(work: str, measured: str, target: str, met: bool) -> None:
    print(f"| {work} | {measured} | {target} | {'met' if met else 'MISSED'} |", flush=True)
