"""The one map over batches: in this process, in others on its cores, or on Dask. No result depends on which."""

import ctypes
import os
import platform
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Generic, TypeVar

from tqdm import tqdm

from pitfit.api.batches.batch import Batch
from pitfit.api.batches.workers import Workers
from pitfit.archive.archive import describe_key
from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.messages.progress import Tick, no_tick
from pitfit.messages.wording import as_the_command, is_the_command
from pitfit.numerics.threads import few_at_once, one_thread

Result = TypeVar("Result")
Work = Callable[[Cases, Tick], Result]

# Work is counted in steps, such as a fit to one group. A step counts once more for every so many cases.
CASES_A_STEP = 2000
# A worker is sent about this many at a time. Fewer in all are not worth starting other processes.
STEPS_A_TASK = 32
TASKS_A_WORKER = 3

# From glibc's malloc.h, with its default for the second.
TRIM_THRESHOLD = -1
MMAP_THRESHOLD = -3
DEFAULT_MMAP_BYTES = 128 * 1024
KEPT_BYTES = 16 * 1024 * 1024


def alike(work: Work[Result]) -> Callable[[Batch], Work[Result]]:
    """The same work for every batch."""
    return lambda batch: work


@dataclass(frozen=True)
class Engine:
    """Runs work on batches of `cases`. Errors name the `source` and the group.

    Each of a batch's groups or series is so many `steps` of the progress that is `shown`.
    Work that is done in this process calls `tick` after each step, if there is one, in place of advancing `shown`.
    """

    cases: Cases
    by: Sequence[str]
    source: str
    workers: Workers
    shown: tqdm
    steps: int = 1
    tick: Tick | None = None

    def map(
        self, work_for: Callable[[Batch], Work[Result]], batches: Sequence[Batch]
    ) -> Iterator[tuple[Batch, Result]]:
        """Each batch's result, in their order. Workers are sent what `work_for` gives, with that batch's cases."""
        jobs = (
            _Job(work_for(batch), batch.taken_from(self.cases), self._where(batch), self.steps * batch.size)
            for batch in batches
        )
        all_steps = self.steps * (len(batches) + len(self.cases) / CASES_A_STEP)
        if len(batches) > 1 and self.workers.are_several and (self.workers.always or all_steps > STEPS_A_TASK):
            tasks = max(all_steps / STEPS_A_TASK, TASKS_A_WORKER * self.workers.count)
            results = self._shared_out(jobs, max(1, int(len(batches) / tasks)))
        else:
            results = map(self._run_here, jobs)
        return zip(batches, results, strict=True)

    def share_out(self, works: Sequence[Work[Result]], cases: Cases) -> list[Result]:
        """Run several pieces of work on a single group's `cases`, shared among the workers."""
        return list(self._shared_out((_Job(work, cases, "", self.steps // len(works)) for work in works), 1))

    def _run_here(self, job: "_Job[Result]") -> Result:
        before = self.shown.n
        with keeping_small_blocks(), one_thread():
            result = job.run(self.tick or (self.shown.update if self.steps > 1 else no_tick))
        self.shown.update(before + job.steps - self.shown.n)
        return result

    def _shared_out(self, jobs: Iterator["_Job[Result]"], jobs_a_task: int) -> Iterator[Result]:
        tasks = iter(lambda: list(islice(jobs, jobs_a_task)), [])
        try:
            submit = partial(self.workers.submit, partial(_run_in_worker, is_the_command()))
            for results, steps, caught in few_at_once(submit, tasks, TASKS_A_WORKER * self.workers.count):
                for warning in caught:
                    warnings.warn(warning, stacklevel=2)
                if isinstance(results, InputError):
                    raise results
                self.shown.update(steps)
                yield from results
        except BrokenExecutor:
            raise InputError("a worker was ended, most likely for lack of memory; pass fewer --workers") from None

    def _where(self, batch: Batch) -> str:
        is_one_group = self.by and batch.names is None
        return f"{self.source}, {describe_key(self.by, batch.keys[0])}" if is_one_group else self.source


@dataclass
class _Job(Generic[Result]):
    work: Work[Result]
    cases: Cases
    where: str
    steps: int

    def run(self, tick: Tick) -> Result:
        try:
            return self.work(self.cases, tick)
        except InputError as error:
            raise type(error)(f"{self.where}: {error}" if self.where else error) from None


def _run_in_worker(
    for_the_command: bool, jobs: list[_Job[Result]]
) -> tuple[list[Result] | InputError, int, list[Warning | str]]:
    """The results or the error, the steps that they count for, and the warnings, which would be lost here."""
    results: list[Result] | InputError
    with warnings.catch_warnings(record=True) as caught, keeping_small_blocks(), one_thread():
        warnings.simplefilter("always")
        try:
            with as_the_command(for_the_command):
                results = [job.run(no_tick) for job in jobs]
        except InputError as error:
            results = error
    return results, sum(job.steps for job in jobs), [warning.message for warning in caught]


@contextmanager
def keeping_small_blocks() -> Iterator[None]:
    """Keep freed memory for reuse. Dask's workers give it back at 64 kB, and page faults then double a fit's time."""
    configured = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not configured.isdecimal() or int(configured) >= KEPT_BYTES or platform.libc_ver()[0] != "glibc":
        yield
        return
    set_option = ctypes.CDLL(None).mallopt
    set_option(TRIM_THRESHOLD, KEPT_BYTES)
    set_option(MMAP_THRESHOLD, KEPT_BYTES)
    try:
        yield
    finally:
        set_option(TRIM_THRESHOLD, int(configured))
        set_option(MMAP_THRESHOLD, DEFAULT_MMAP_BYTES)
