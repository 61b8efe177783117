"""The map over groups. A table's group and a grid's point are the same to it."""

import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Generic, TypeVar

from tqdm import tqdm

from pitfit.errors import InputError
from pitfit.numerics.arrays import Ints
from pitfit.numerics.threads import one_thread
from pitfit.recalibration.allocator import keeping_small_blocks
from pitfit.recalibration.archive import Key, describe_key
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.workers import Workers

Result = TypeVar("Result")
# Called by a long piece of work after each of its steps.
Tick = Callable[[], Any]
Work = Callable[[Cases, Tick], Result]
# Runs several pieces of work on the same cases.
ShareOut = Callable[[Sequence[Work[Any]], Cases], list[Any]]

# In seconds. Less work than the first is not worth starting other processes. A task is about as long as the second.
LEAST_SHARED_WORK, TASK_LENGTH = 0.5, 0.4
TASKS_A_WORKER = 3


def alike(work: Work[Result]) -> Callable[[Key], Work[Result]]:
    """The same work for every group."""
    return lambda key: work


@dataclass(frozen=True)
class Engine:
    """Runs work on each group of `cases`. Errors name the `source` and the group. Each group is `steps` of `shown`."""

    cases: Cases
    by: Sequence[str]
    source: str
    workers: Workers
    shown: tqdm
    steps: int = 1

    def map(self, work_for: Callable[[Key], Work[Result]], groups: Mapping[Key, Ints]) -> Iterator[tuple[Key, Result]]:
        """Each group's result, in their order. Workers are sent what `work_for` gives, with that group's cases."""
        jobs = (_Job(work_for(key), self._own(rows), key, self._place(key)) for key, rows in groups.items())
        left, seconds = len(groups), None
        # A group of many steps is long enough to share out. Of shorter ones, the first few are timed here.
        while left and not self._worth_sharing(left, len(groups) - left, seconds):
            job, before, start = next(jobs), self.shown.n, time.perf_counter()
            with keeping_small_blocks(), one_thread():
                result = job.run(self.shown.update if self.steps > 1 else _no_tick)
            left, seconds = left - 1, time.perf_counter() - start
            self.shown.update(before + self.steps - self.shown.n)
            yield job.key, result
        if left:
            size = min(TASK_LENGTH / max(seconds, 1e-4), left / TASKS_A_WORKER / self.workers.count) if seconds else 1
            yield from self._shared_out(jobs, max(1, int(size)))

    def share_out(self, works: Sequence[Work[Result]], cases: Cases) -> list[Result]:
        """For a single group, whose steps the workers then share."""
        jobs = (_Job(work, cases, (), "") for work in works)
        return [result for _, result in replace(self, steps=self.steps // len(works))._shared_out(jobs, 1)]

    def _worth_sharing(self, left: int, done: int, seconds: float | None) -> bool:
        if not self.workers.are_several or left + done < 2:
            return False
        if seconds is None:
            return self.steps > 2 or (self.workers.always and left < 2 * TASKS_A_WORKER * self.workers.count)
        # The first also fills caches, so its time says little.
        return done > 1 and (self.workers.always or (left > 1 and left * seconds > LEAST_SHARED_WORK))

    def _shared_out(self, jobs: Iterator["_Job[Result]"], size: int) -> Iterator[tuple[Key, Result]]:
        """Only a few tasks are out at once, so that their cases and results do not pile up."""
        running: deque[Future[_Outcome[Result]]] = deque()
        try:
            while True:
                while len(running) < TASKS_A_WORKER * self.workers.count and (batch := list(islice(jobs, size))):
                    running.append(self.workers.submit(_Task(batch)))
                if not running:
                    return
                outcome = running.popleft().result()
                for warning in outcome.warnings:
                    warnings.warn(warning, stacklevel=2)
                if outcome.error:
                    raise outcome.error
                self.shown.update(len(outcome.results) * self.steps)
                yield from outcome.results
        except BrokenExecutor:
            raise InputError("a worker was ended, most likely for lack of memory; pass fewer --workers") from None

    def _own(self, rows: Ints) -> Cases:
        """A group's rows rise, so as many as all are all, and need no copy."""
        return self.cases if len(rows) == len(self.cases) else self.cases[rows]

    def _place(self, key: Key) -> str:
        return f"{self.source}, {describe_key(self.by, key)}" if key else self.source


@dataclass
class _Job(Generic[Result]):
    work: Work[Result]
    cases: Cases
    key: Key
    place: str

    def run(self, tick: Tick) -> Result:
        try:
            return self.work(self.cases, tick)
        except InputError as error:
            raise type(error)(f"{self.place}: {error}" if self.place else error) from None


@dataclass
class _Outcome(Generic[Result]):
    """All that a worker has to tell, since its warnings and errors would not reach the user as they are."""

    results: list[tuple[Key, Result]] = field(default_factory=list)
    warnings: list[Warning | str] = field(default_factory=list)
    error: InputError | None = None


@dataclass
class _Task(Generic[Result]):
    jobs: list[_Job[Result]]

    def __call__(self) -> _Outcome[Result]:
        outcome: _Outcome[Result] = _Outcome()
        with warnings.catch_warnings(record=True) as caught, keeping_small_blocks(), one_thread():
            warnings.simplefilter("always")
            try:
                outcome.results = [(job.key, job.run(_no_tick)) for job in self.jobs]
            except InputError as error:
                outcome.error = error
        outcome.warnings = [warning.message for warning in caught]
        return outcome


def _no_tick() -> None:
    pass
