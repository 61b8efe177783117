"""The map over groups. A table's group and a grid's point are the same to it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any, Generic, TypeVar

from pitfit.errors import InputError
from pitfit.numerics.arrays import Ints
from pitfit.progress import progress
from pitfit.recalibration.allocator import keeping_small_blocks
from pitfit.recalibration.archive import Key, describe_key
from pitfit.recalibration.cases import Cases

Result = TypeVar("Result")
# Called by a long piece of work after each of its steps.
Tick = Callable[[], Any]
Work = Callable[[Key, Cases, Tick], Result]

MOST_GROUPS_A_TASK = 200
TASKS_A_WORKER = 4


@dataclass(frozen=True)
class Engine:
    """Runs work on each group of `cases`. Errors name the `source` and the group."""

    cases: Cases
    by: Sequence[str]
    source: str
    workers: int = 1
    show_progress: bool = True

    def __post_init__(self) -> None:
        if isinstance(self.workers, bool) or not isinstance(self.workers, int) or self.workers < 1:
            raise InputError(f"workers must be a whole number from 1 up, but is {self.workers!r}")
        if self.workers > 1 and not find_spec("dask"):
            raise InputError("--workers needs Dask; install pitfit with its extra, as pitfit[dask]")

    def map(
        self, work: Work[Result], groups: Mapping[Key, Ints], label: str, steps: int = 1, unit: str = "groups"
    ) -> dict[Key, Result]:
        """`work(key, cases, tick)` for each group. It may tick `steps` times, each of which counts as a `unit`."""
        with progress(label, len(groups) * steps, unit, hidden=not self.show_progress) as shown:
            if self.workers > 1 and len(groups) > 1:
                return self._in_processes(work, groups, lambda done: shown.update(done * steps))
            results: dict[Key, Result] = {}
            with keeping_small_blocks():
                for key, rows in groups.items():
                    tick = shown.update if steps > 1 else _no_tick
                    results[key] = _named(work, key, self.cases[rows], tick, self._place(key))
                    shown.update(len(results) * steps - shown.n)
            return results

    def _in_processes(
        self, work: Work[Result], groups: Mapping[Key, Ints], advance: Callable[[int], Any]
    ) -> dict[Key, Result]:
        import dask
        from dask.callbacks import Callback

        keys = list(groups)
        size = max(1, min(MOST_GROUPS_A_TASK, len(keys) // (TASKS_A_WORKER * self.workers)))
        batches = [
            _Batch(work, [(key, self.cases[groups[key]], self._place(key)) for key in keys[start : start + size]])
            for start in range(0, len(keys), size)
        ]
        tasks = [
            dask.delayed(batch.run, name=f"groups-{number}", traverse=False)() for number, batch in enumerate(batches)
        ]
        with Callback(posttask=lambda key, done, *_: advance(len(done.results))):
            outcomes = dask.compute(*tasks, scheduler="processes", num_workers=self.workers, chunksize=1)
        results: dict[Key, Result] = {}
        for outcome in outcomes:
            for warning in outcome.warnings:
                warnings.warn(warning, stacklevel=2)
            if outcome.error:
                raise outcome.error
            results |= outcome.results
        return results

    def _place(self, key: Key) -> str:
        return f"{self.source}, {describe_key(self.by, key)}" if key else self.source


@dataclass
class _Outcome(Generic[Result]):
    """All that a worker has to tell, since its warnings and errors would not reach the user as they are."""

    results: dict[Key, Result] = field(default_factory=dict)
    warnings: list[Warning | str] = field(default_factory=list)
    error: InputError | None = None


@dataclass
class _Batch(Generic[Result]):
    work: Work[Result]
    groups: list[tuple[Key, Cases, str]]

    def run(self) -> _Outcome[Result]:
        outcome: _Outcome[Result] = _Outcome()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                for key, cases, place in self.groups:
                    outcome.results[key] = _named(self.work, key, cases, _no_tick, place)
            except InputError as error:
                outcome.error = error
        outcome.warnings = [warning.message for warning in caught]
        return outcome


def _named(work: Work[Result], key: Key, cases: Cases, tick: Tick, place: str) -> Result:
    try:
        return work(key, cases, tick)
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def _no_tick() -> None:
    pass
