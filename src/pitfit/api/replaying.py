"""Backtesting every group of an archive, from any source. `check`, `backtest` and `backtest_grid` all come here."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TypeVar

import numpy as np
import xarray as xr
from tqdm import tqdm

from pitfit.api.archive_reader import ArchiveReader
from pitfit.api.batches.batch import one_for_each
from pitfit.api.batches.engine import Engine, alike
from pitfit.api.batches.workers import Workers
from pitfit.api.inputs import Inputs
from pitfit.api.sharing import SharedBacktest
from pitfit.api.unused_columns import MOST_CASES, paying_columns, unused_columns
from pitfit.archive.archive import Key
from pitfit.backtesting.batches import SampleBacktest
from pitfit.backtesting.leftovers import Leftovers
from pitfit.backtesting.replay import default_refits
from pitfit.backtesting.score_sums import ScoreSums
from pitfit.backtesting.verdict import SUSPECT, Backtest, ShareOut, replayed_outputs, run_backtest
from pitfit.cases import Cases
from pitfit.fits.outputs import Outputs, Request
from pitfit.messages.progress import Tick, progress
from pitfit.messages.wording import worded
from pitfit.numerics.arrays import Ints
from pitfit.reports import words
from pitfit.reports.findings import findings
from pitfit.reports.maps import check_maps
from pitfit.reports.records import flat_table, group_record
from pitfit.reports.suspicions import outlier_remarks, summed_remarks, suspicions
from pitfit.settings import Options
from pitfit.storage.records import Record

Result = TypeVar("Result")
# Makes what is wanted of a group's backtest and its cases, in the process that ran it.
Then = Callable[[Backtest, Cases], Result]

# A backtest takes about 20 kB a refit. Past this many, only the records are kept, and details are worked out again.
MOST_REFITS_KEPT = 20_000


class ArchiveBacktest:
    """The backtests of an archive's groups. Making one runs them.

    Args:
        reader: The archive.
        refits: How often to fit again, or None for as often as its options call for.
        workers: Where the batches are worked.
        share: It may stand in for the backtest of the archive's own sample.
        tries_columns: Whether to look for `paying_columns`.

    Attributes:
        records: Each group's result, as `check --json` prints it.
        paying_columns: The unused columns that would pay as predictors.
        series_count: If the archive is one group whose series are worked in batches, how many those are.
    """

    def __init__(
        self,
        reader: ArchiveReader,
        refits: int | None,
        workers: Workers,
        share: Callable[[], SharedBacktest | None] | None = None,
        tries_columns: bool = False,
    ) -> None:
        self.reader = reader
        self.workers = workers
        self._inputs = reader.inputs
        self._tries_columns = tries_columns
        self._refits = default_refits(self._inputs.options) if refits is None else refits
        self._sample = None if share else reader.sample
        self.series_count = self._sample.sharing.series_count if self._sample else None
        self.records: list[Record] = []
        self.paying_columns: list[Record] = []
        # The number of the part that holds each group.
        self._parts: dict[Key, int] = {}
        self._backtests: dict[Key, Backtest] = {}
        with workers:
            parts = _begun(reader.reviewed())  # so that the notes come before the sample's long work
            self._shared = share() if share else self._backtest_sample()
            with self.progress("backtest") as shown:
                if self.series_count:
                    self._backtest_series(parts, shown)
                else:
                    self._backtest_groups(parts, shown)

    @property
    def keys(self) -> list[Key]:
        """Each group's key, in the order of the `records`."""
        return list(self._parts)

    def maps(self) -> xr.Dataset:
        """The records' main numbers, over the groups' own axes."""
        return check_maps(flat_table(self.records), self.keys, self.reader.coordinates(self.keys))

    def outputs(self, part: Inputs, requests: Sequence[Request], shown: tqdm) -> Outputs:
        """What each refit gave for the cases of one `part` that it was scored on."""
        cases = part.archive.cases
        groups = _with_outcomes(part)
        outputs = Outputs.blank(cases, requests)
        if self._shared:
            scored = {key for key, record in zip(self._parts, self.records, strict=True) if record["scored"]}
            batches = self._shared.sharing.batches(cases, {key: groups[key] for key in groups if key in scored})
            work = alike(partial(_outputs_of_batch, self._shared.for_batches, requests))
            for batch, own in part.engine(self.workers, shown, self._refits).map(work, batches):
                outputs.put(batch.rows, own)
        elif self._backtests:
            for key, rows in groups.items():
                outputs.put(rows, replayed_outputs(self._backtests[key], cases[rows], requests))
        else:
            for key, own in self._map(part, groups, partial(replayed_outputs, requests=requests), shown):
                outputs.put(groups[key], own)
        return outputs

    def details(self, record: Record) -> tuple[Backtest, Cases]:
        """The backtest behind one of the `records`, and its cases. One that was not kept is run again."""
        key = tuple(record["key"].values())
        if self.series_count and self._sample:
            return self._backtests[key], self._sample.cases
        part = self.reader.part(self._parts[key])
        if key in self._backtests:
            return self._backtests[key], part.archive.cases[part.groups[key]]
        with self.workers, progress("report", None, "refits", hidden=True) as shown:
            ((_, result),) = self._map(part, {key: part.groups[key]}, _itself, shown)
        return result

    def progress(self, label: str) -> tqdm:
        """A progress bar with a step for each refit of each group or series."""
        return self.reader.progress(label, self._refits, "refits", self.series_count)

    def _backtest_sample(self) -> SharedBacktest | None:
        if self._sample is None:
            return None
        with self.reader.progress("sample", self._refits, "refits", series_count=1) as shown:
            engine = Engine(self._sample.cases, (), self._inputs.layout.source, self.workers, shown, self._refits)
            share_out = engine.share_out if self.workers.are_several else None
            return SharedBacktest.of(self._sample, self._refits, shown.update, share_out)

    def _backtest_groups(self, parts: Iterator[Inputs], shown: tqdm) -> None:
        reader = self.reader
        keep = len(reader.parts) == 1 and reader.group_count * self._refits <= MOST_REFITS_KEPT and not self._shared
        for number, part in enumerate(parts):
            groups = _with_outcomes(part)
            wanted = self._leftovers_wanted(part, number, len(groups))
            then = partial(_with_leftovers, partial(_recorded, part.options, part.archive.dated, keep), wanted)
            leftovers = []
            shown.update((len(part.groups) - len(groups)) * self._refits)
            for key, ((record, result), left) in self._map(part, groups, then, shown):
                leftovers += [left.among(groups[key])] if left else []
                record["key"] = dict(zip(part.by, key, strict=True))
                self.records.append(_reworded(_with_suspicions(record, part, groups[key])))
                self._parts[key] = number
                if result:
                    self._backtests[key] = result
            self._try_unused_columns(part, leftovers)

    def _backtest_series(self, parts: Iterator[Inputs], shown: tqdm) -> None:
        """One group, a batch of its series at a time. The figures are of them all, and the details are the sample's."""
        shared = self._shared
        assert shared is not None
        assert shared.result is not None
        assert self._sample is not None
        sums = []
        outliers = []
        count = 0
        for number, part in enumerate(parts):
            cases = part.archive.cases
            count += int(cases.complete.sum())
            batches = shared.sharing.batches(cases, _with_outcomes(part))
            wanted = self._leftovers_wanted(part, number, len(batches) * self._refits)
            work = alike(partial(_sums_of_batch, shared.for_batches, wanted))
            leftovers = []
            for batch, (own_sums, left) in part.engine(self.workers, shown, self._refits).map(work, batches):
                sums += own_sums
                leftovers += [one.among(batch.rows) for one in left]
            self._try_unused_columns(part, leftovers)
            outliers += outlier_remarks(part.archive, np.arange(len(cases)), shared.for_batches.final.base)
        replay = shared.result.replay
        result = replace(shared.result, n=count, replay=replay and replay.with_figures_of(ScoreSums.total(sums)))
        record, _ = _recorded(shared.sharing.options, self._inputs.archive.dated, False, result, self._sample.cases)
        record = _with_suspicions(record, self._inputs, np.arange(len(self._inputs.archive.cases)), outliers[:1])
        self.records.append(_reworded(record))
        self._parts[()] = 0
        self._backtests[()] = result

    def _leftovers_wanted(self, part: Inputs, number: int, pieces: int) -> int:
        """How many leftovers are wanted from each of so many `pieces`. Only the first part's are tried."""
        if number or not self._tries_columns or part.options.adjust == "none" or not unused_columns(part):
            return 0
        return -(-MOST_CASES // max(pieces, 1))

    def _try_unused_columns(self, part: Inputs, leftovers: list[Leftovers]) -> None:
        if leftovers:
            self.paying_columns = paying_columns(part, Leftovers.joined(leftovers))

    def _map(
        self, part: Inputs, groups: dict[Key, Ints], then: Then[Result], shown: tqdm
    ) -> Iterator[tuple[Key, Result]]:
        """Backtest each group, and give what `then` makes of that."""
        engine = part.engine(self.workers, shown, self._refits)
        if self._shared:
            work = partial(_check_groups, self._shared.for_batches, then)
            batches = self._shared.sharing.batches(part.archive.cases, groups)
        else:
            share_out = engine.share_out if len(groups) == 1 and self.workers.are_several else None
            work = partial(_check_alone, part.options, self._refits, share_out, then)
            batches = one_for_each(groups)
        for batch, results in engine.map(alike(work), batches):
            yield from zip(batch.keys, results, strict=True)


def _begun(parts: Iterator[Inputs]) -> Iterator[Inputs]:
    """The same parts, of which the first has been read already. It is not kept beyond its turn."""
    first = [next(parts)]
    return chain(map(first.pop, [0]), parts)


def _with_outcomes(inputs: Inputs) -> dict[Key, Ints]:
    complete = inputs.archive.cases.complete
    return {key: rows for key, rows in inputs.groups.items() if complete[rows].any()}


def _with_suspicions(record: Record, inputs: Inputs, rows: Ints, outliers: list[str] | None = None) -> Record:
    """A group's `record`, with any signs that it was misread. Its `outliers` may have been remarked on already."""
    found = summed_remarks(inputs.archive, rows) if inputs.looks_summed else []
    if found := found or suspicions(inputs.archive, rows, [record[name]["mean"] for name in ("realised", "outlook")]):
        return record | {"verdict": SUSPECT, "findings": [], "remarks": found, "doubts": found}
    outliers = outlier_remarks(inputs.archive, rows) if outliers is None else outliers
    return record | {"remarks": record["remarks"] + outliers, "doubts": []}


def _reworded(record: Record) -> Record:
    return record | {name: list(map(worded, record[name])) for name in ("remarks", "doubts")}


def _check_alone(
    options: Options, refits: int, share_out: ShareOut | None, then: Then[Result], cases: Cases, tick: Tick
) -> list[Result]:
    """Backtest a batch of one group, which has fits of its own."""
    if cases.has_constant_outcomes:
        return [then(Backtest(int(cases.complete.sum()), None, None, None, cases.timing_assumed), cases)]
    return [then(run_backtest(cases, options, refits, tick, share_out), cases)]


def _check_groups(sample: SampleBacktest, then: Then[Result], cases: Cases, tick: Tick) -> list[Result]:
    """Backtest a batch of groups that share their fits."""
    sample.options.settled_for(cases)  # to refuse what is wrong
    own_cases = (cases[rows].as_one_series() for rows in cases.rows_of_series())
    return list(map(then, sample.of_groups(cases.for_training()), own_cases))


def _sums_of_batch(
    sample: SampleBacktest, leftovers_wanted: int, cases: Cases, tick: Tick
) -> tuple[list[ScoreSums], list[Leftovers]]:
    """Backtest a batch of one group's series. Gives each refit's sums, and its leftovers if any are wanted."""
    order = cases.training_order()
    cases = cases[order]
    sums, leftovers = [], []
    for refit in sample.scored(cases):
        sums.append(ScoreSums.of(cases.issued[refit.window.rows], refit.measures))
        leftovers += [Leftovers.of([refit], order, leftovers_wanted)] if leftovers_wanted else []
    return sums, leftovers


def _with_leftovers(then: Then[Result], wanted: int, result: Backtest, cases: Cases) -> tuple[Result, Leftovers | None]:
    left = Leftovers.of(result.replay.refits, cases.training_order(), wanted) if wanted and result.replay else None
    return then(result, cases), left


def _outputs_of_batch(sample: SampleBacktest, requests: Sequence[Request], cases: Cases, tick: Tick) -> Outputs:
    order = cases.training_order()
    outputs = Outputs.blank(cases, requests)
    outputs.put(order, sample.outputs(cases[order], requests))
    return outputs


def _recorded(
    options: Options, dated: bool, keep: bool, result: Backtest, cases: Cases
) -> tuple[Record, Backtest | None]:
    record = group_record({}, result)
    record["findings"] = findings(result, cases)
    record["remarks"] = words.remarks(record, dated, options)
    return record, result if keep else None


def _itself(result: Backtest, cases: Cases) -> tuple[Backtest, Cases]:
    return result, cases
