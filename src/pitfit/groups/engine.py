"""The map over groups. A table's group and a grid's point are the same to it."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Generic, TypeVar

from tqdm import tqdm

from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.groups.allocator import keeping_small_blocks
from pitfit.groups.archive import Key, describe_key
from pitfit.groups.workers import Workers
from pitfit.numerics.arrays import Ints
from pitfit.numerics.threads import few_at_once, one_thread
from pitfit.progress import Tick, no_tick
from pitfit.wording import as_the_command, is_the_command

Result = TypeVar("Result")
Work = Callable[[Cases, Tick], Result]

# Work is counted in steps, such as a fit to one group. A step counts once more for every so many cases.
CASES_A_STEP = 2000
# A worker is sent about this many at a time. Fewer in all are not worth starting other processes.
STEPS_A_TASK = 32
TASKS_A_WORKER = 3


def alike(work: Work[Result]) -> Callable[[Key], Work[Result]]:
    """The same work for every group."""
    return lambda key: work


@dataclass(frozen=True)
class Engine:
    """Runs work on each group of `cases`. Errors name the `source` and the group. Each group is `steps` of `shown`.

    Work that is done in this process calls `tick` after each step, if there is one, in place of advancing `shown`.
    """

    cases: Cases
    by: Sequence[str]
    source: str
    workers: Workers
    shown: tqdm
    steps: int = 1
    tick: Tick | None = None

    def map(self, work_for: Callable[[Key], Work[Result]], groups: Mapping[Key, Ints]) -> Iterator[tuple[Key, Result]]:
        """Each group's result, in their order. Workers are sent what `work_for` gives, with that group's cases."""
        jobs = (_Job(work_for(key), self._cases_of(rows), self._place(key)) for key, rows in groups.items())
        all_steps = self.steps * (len(groups) + len(self.cases) / CASES_A_STEP)
        if len(groups) > 1 and self.workers.are_several and (self.workers.always or all_steps > STEPS_A_TASK):
            tasks = max(all_steps / STEPS_A_TASK, TASKS_A_WORKER * self.workers.count)
            results = self._shared_out(jobs, max(1, int(len(groups) / tasks)), self.steps)
        else:
            results = map(self._run_here, jobs)
        return zip(groups, results, strict=True)

    def share_out(self, works: Sequence[Work[Result]], cases: Cases) -> list[Result]:
        """For a single group, whose steps the workers then share."""
        return list(self._shared_out((_Job(work, cases, "") for work in works), 1, self.steps // len(works)))

    def _run_here(self, job: "_Job[Result]") -> Result:
        before = self.shown.n
        with keeping_small_blocks(), one_thread():
            result = job.run(self.tick or (self.shown.update if self.steps > 1 else no_tick))
        self.shown.update(before + self.steps - self.shown.n)
        return result

    def _shared_out(self, jobs: Iterator["_Job[Result]"], jobs_a_task: int, steps_a_job: int) -> Iterator[Result]:
        tasks = iter(lambda: list(islice(jobs, jobs_a_task)), [])
        try:
            submit = partial(self.workers.submit, partial(_run_in_worker, is_the_command()))
            for results, caught in few_at_once(submit, tasks, TASKS_A_WORKER * self.workers.count):
                for warning in caught:
                    warnings.warn(warning, stacklevel=2)
                if isinstance(results, InputError):
                    raise results
                self.shown.update(len(results) * steps_a_job)
                yield from results
        except BrokenExecutor:
            raise InputError("a worker was ended, most likely for lack of memory; pass fewer --workers") from None

    def _cases_of(self, rows: Ints) -> Cases:
        """A group's rows rise, so as many as all are all, and need no copy."""
        return self.cases if len(rows) == len(self.cases) else self.cases[rows]

    def _place(self, key: Key) -> str:
        return f"{self.source}, {describe_key(self.by, key)}" if key else self.source


@dataclass
class _Job(Generic[Result]):
    work: Work[Result]
    cases: Cases
    place: str

    def run(self, tick: Tick) -> Result:
        try:
            return self.work(self.cases, tick)
        except InputError as error:
            raise type(error)(f"{self.place}: {error}" if self.place else error) from None


def _run_in_worker(
    for_the_command: bool, jobs: list[_Job[Result]]
) -> tuple[list[Result] | InputError, list[Warning | str]]:
    """The results or the error, and the warnings, which would not reach the user from here."""
    results: list[Result] | InputError
    with warnings.catch_warnings(record=True) as caught, keeping_small_blocks(), one_thread():
        warnings.simplefilter("always")
        try:
            with as_the_command(for_the_command):
                results = [job.run(no_tick) for job in jobs]
        except InputError as error:
            results = error
    return results, [warning.message for warning in caught]
