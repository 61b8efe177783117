"""`check`: would recalibration have paid on this archive?"""

import json
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from tqdm import tqdm

from pitfit.api.archive_reader import ArchiveReader
from pitfit.api.finishing import Finish, labels_of_places
from pitfit.api.inputs import Inputs, log
from pitfit.api.protection import protect, protect_output
from pitfit.api.scenarios import ERROR_QUANTILES, Dependence, errors_of
from pitfit.api.sharing import SharedBacktest
from pitfit.api.unused_columns import MOST_CASES, paying_columns, suggestion, unused_columns
from pitfit.archive.archive import Key
from pitfit.backtesting.batches import SampleBacktest
from pitfit.backtesting.leftovers import Leftovers
from pitfit.backtesting.replay import default_refits
from pitfit.backtesting.score_sums import ScoreSums
from pitfit.backtesting.verdict import SUSPECT, Backtest, ShareOut, replayed_outputs, run_backtest
from pitfit.batches.batch import one_for_each
from pitfit.batches.engine import Engine, alike
from pitfit.batches.workers import Workers
from pitfit.cases import Cases
from pitfit.coupling.coverage import Coverage
from pitfit.errors import InputError, printable
from pitfit.fits.outputs import Outputs, Request
from pitfit.formats import netcdf
from pitfit.formats.table import tidy
from pitfit.layouts.layout import Layout, Results, typed_labels
from pitfit.messages.progress import Tick, progress
from pitfit.messages.wording import worded
from pitfit.numerics.arrays import Floats, Ints
from pitfit.reports import words
from pitfit.reports.findings import findings
from pitfit.reports.maps import check_maps
from pitfit.reports.records import flat_table, group_record
from pitfit.reports.suspicions import outlier_remarks, summed_remarks, suspicions
from pitfit.settings import Options
from pitfit.storage.atomic import PathName, write_text
from pitfit.storage.records import Record

if TYPE_CHECKING:
    from pitfit.reports.page import Page

Result = TypeVar("Result")
# Makes what is wanted of a group's backtest and its cases, in the process that ran it.
Then = Callable[[Backtest, Cases], Result]

MAP_SUFFIXES = (".png", ".pdf", ".nc")
MOST_POINTS_LISTED = 30
PICTURES_OF_SAMPLE = "The numbers are those of all the series. The findings and the pictures are those of the sample."
# A backtest takes about 20 kB a refit. Past this many, only the records are kept, and details are worked out again.
MOST_REFITS_KEPT = 20_000


def check(
    source: Any,
    outcomes: Any = None,
    *,
    by: str | Sequence[str] = (),
    pool: str | Sequence[str] = (),
    refits: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: PathName | None = None,
    map: PathName | None = None,
    predictions: PathName | None = None,
    quantiles: Sequence[float] = (),
    thresholds: Sequence[float] = (),
    scenarios: int | None = None,
    seed: int = 0,
    **settings: Any,
) -> "CheckResult":
    """Replay an archive in time order, and find whether recalibration would have paid.

    Args:
        source: A path to a file or folder, a pandas, Polars or Arrow table, an xarray Dataset, or a forecasting
            library's backtest: its own object, a list of runs, or a dict of them by their time of issue.
        outcomes: If they are not in `source`: a path, a Series, a long or wide frame, a Dataset, a library's own
            series, or one value for each forecast.
        by: Columns whose values each get their own recalibration. By default, a grid's dimensions.
        pool: Dimensions or columns along which to share one instead.
        refits: How often to fit again. By default 20, or 60 with a half-life.
        workers: Processes to spread the groups over. By default, on Linux, one for each core.
        scheduler: The address of a Dask cluster to use instead.
        report: Where to write a self-contained page.
        map: Where to write the gain over the groups' axes, as .png, .pdf or .nc.
        predictions: Where to write every scored forecast.
        quantiles: Levels for `predictions` to hold, in place of the forecasts' own form.
        thresholds: Values for it to give the probability of exceeding.
        scenarios: Draw so many joint paths for it to hold instead, and find how well their totals were covered.
        seed: The seed of the scenarios' draws.
        **settings: The command's other flags, such as `lower=0`, `series="site"`, `adjust="static"` or `delay="3d"`.

    Raises:
        InputError: If the source cannot be read, or a setting does not suit it. The message says what is
            wrong and where.

    Examples:
        >>> archive = pd.DataFrame({"mean": 0.0, "sd": 1.0, "observed": rng.normal(1, 1, 200)})
        >>> result = pitfit.check(archive, refits=4)
        >>> result.table["verdict"].item(), len(result.predictions(quantiles=[0.1, 0.9]))
        ('helps', 160)
    """
    request = Request.of(quantiles, thresholds, scenarios, seed)
    if request.names and not request.scenarios and predictions is None:
        raise InputError("--quantiles and --thresholds say what --predictions writes, so give that too")
    reader = ArchiveReader.open(source, by, pool, settings | {"outcomes": outcomes}, True, whole=request.scenarios)
    inputs = reader.inputs
    # Outputs are checked now, so that a wrong name does not cost a whole backtest.
    protect(source, inputs.layout.files, [report, map, predictions])
    request.check(inputs.layout.kind)
    if map is not None:
        _check_map(Path(map), inputs.by)
    if predictions is not None:
        protect_output(source, inputs.layout, Path(predictions))
    result = CheckResult(source, reader, refits, Workers(workers, scheduler))
    if predictions is not None:
        result.predictions(quantiles, thresholds, predictions, scenarios=scenarios, seed=seed)
    elif request.scenarios:
        deque(result._results(request), maxlen=0)
    if map is not None:
        result.map(map)
    if report is not None:
        result.report(report)
    return result


class CheckResult:
    """What `check` found. It prints as a table, and a notebook shows its report.

    Attributes:
        groups: A plain record for each group, as `--json` prints them.
        notes: How the archive was read.
        totals: Once scenarios have been drawn, how often their totals over leads and over series held the outcomes'.
        suggested_given: The unused columns that would pay as predictors, each as its `column` and its `gain`.

    Examples:
        >>> result = pitfit.check(pd.DataFrame({"pit": rng.beta(1, 3, 200)}), refits=4)
        >>> result.table["n"].item()
        200
        >>> result.report("report.html")
    """

    def __init__(
        self,
        source: Any,
        reader: ArchiveReader,
        refits: int | None,
        workers: Workers,
        share: Callable[[], SharedBacktest | None] | None = None,
    ) -> None:
        """Replay the `reader`'s archive. `share` may stand in for the backtest of its own sample."""
        self._source = source
        self._reader = reader
        self._inputs = reader.inputs
        self._workers = workers
        self._refits = default_refits(self._inputs.options) if refits is None else refits
        self._sample = None if share else reader.sample
        self._series_count = self._sample.sharing.series_count if self._sample else None
        self.groups: list[Record] = []
        self.totals: Record | None = None
        self.suggested_given: list[Record] = []
        self._scenarios = Request()
        # The number of the part that holds each group.
        self._parts: dict[Key, int] = {}
        self._backtests: dict[Key, Backtest] = {}
        with workers:
            parts = _begun(reader.reviewed())  # so that the notes come before the sample's long work
            self._shared = share() if share else self._backtest_sample()
            with self._progress("backtest") as shown:
                (self._backtest_series if self._series_count else self._backtest_groups)(parts, shown)
        times = self._inputs.layout.times
        timing = words.timing_line(self.groups, bool(times and times.may_be_daily_runs))
        self._caveats = [*self._inputs.caveats, *filter(None, [timing]), *map(suggestion, self.suggested_given)]
        self._caveats = list(map(worded, self._caveats))
        self.notes = [*map(worded, reader.notes), *self._caveats]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A frame with one row a group: its labels, then the numbers and the verdict."""
        table = flat_table(self.groups)
        for place, name in enumerate(self._inputs.by):
            labels = typed_labels([key[place] for key in self._parts])
            table.insert(place, f"by_{name}" if name in table else name, labels)
        return table

    @cached_property
    def maps(self) -> xr.Dataset:
        """The main numbers of `table` as a Dataset over the groups' own axes, such as a grid's coordinates."""
        return check_maps(flat_table(self.groups), list(self._parts), self._reader.coordinates(list(self._parts)))

    def predictions(
        self,
        quantiles: Sequence[float] = (),
        thresholds: Sequence[float] = (),
        output: PathName | None = None,
        *,
        scenarios: int | None = None,
        seed: int = 0,
    ) -> Any:
        """Every scored forecast as it was recalibrated at the time, in the form that `Model.apply` gives.

        Args:
            quantiles: Levels to give in place of the forecast's own form.
            thresholds: Values to give the probability of exceeding.
            output: A file to write, in place of returning the data.
            scenarios, seed: As for `Model.apply`. By default, any that were last drawn.

        A table keeps only the scored rows. In a Dataset the others are missing.
        """
        request = Request.of(quantiles, thresholds, scenarios, seed)
        request = request if request.names else self._scenarios
        path = None if output is None else Path(output)
        request.check(self._inputs.layout.kind)
        if request.scenarios and self._inputs.layout.parts:
            raise InputError(
                "this table was read in parts, and scenarios need it whole; pass --scenarios to check itself"
            )
        if path is not None:
            protect_output(self._source, self._inputs.layout, path)
        delivered = self._reader.parts.deliver(self._results(request), path)
        if path is None:
            return delivered
        log.info(f"Wrote {sum(record['scored'] for record in self.groups):,} scored forecasts to {output}")
        return path

    def report(self, path: PathName) -> None:
        """Write one self-contained page to `path`."""
        protect(self._source, self._inputs.layout.files, [path])
        write_text(path, self._page().document())

    def map(self, path: PathName) -> None:
        """Write `maps` to `path`: as netCDF, or drawn as PNG or PDF."""
        _check_map(Path(path), self._inputs.by)
        protect(self._source, self._inputs.layout.files, [path])
        if Path(path).suffix == ".nc":
            netcdf.write(self.maps, path)
        else:
            # Here and below, matplotlib loads only if it is needed.
            from pitfit.reports.plots.maps import gain_maps
            from pitfit.reports.style import save

            save(gain_maps(self.maps), [path])

    def to_json(self) -> str:
        """What `pitfit check --json` prints."""
        found = {"groups": self.groups, "totals": self.totals, "suggested_given": self.suggested_given}
        return json.dumps(found | {"notes": self.notes}, indent=2, allow_nan=False)

    def __repr__(self) -> str:
        listed = not self._inputs.gridded or len(self.groups) <= MOST_POINTS_LISTED
        lines = words.check_lines(self.groups, listed, self._inputs.layout.kind)
        if not listed:
            lines.append("Map the gain with --map or --report.")
        return "\n".join(
            printable(worded(line)) for line in (*lines, *words.totals_lines(self.totals), *self._caveats)
        ).rstrip()

    def _repr_html_(self) -> str:
        return self._page().fragment()

    def _progress(self, label: str) -> tqdm:
        return self._reader.progress(label, self._refits, "refits", self._series_count)

    def _backtest_sample(self) -> SharedBacktest | None:
        if self._sample is None:
            return None
        with self._reader.progress("sample", self._refits, "refits", series_count=1) as shown:
            engine = Engine(self._sample.cases, (), self._inputs.layout.source, self._workers, shown, self._refits)
            share_out = engine.share_out if self._workers.are_several else None
            return SharedBacktest.of(self._sample, self._refits, shown.update, share_out)

    def _backtest_groups(self, parts: Iterator[Inputs], shown: tqdm) -> None:
        reader = self._reader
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
                self.groups.append(_reworded(_with_suspicions(record, part, groups[key])))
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
            for batch, (own_sums, left) in part.engine(self._workers, shown, self._refits).map(work, batches):
                sums += own_sums
                leftovers += [one.among(batch.rows) for one in left]
            self._try_unused_columns(part, leftovers)
            outliers += outlier_remarks(part.archive, np.arange(len(cases)), shared.for_batches.final.base)
        replay = shared.result.replay
        result = replace(shared.result, n=count, replay=replay and replay.with_figures_of(ScoreSums.total(sums)))
        record, _ = _recorded(shared.sharing.options, self._inputs.archive.dated, False, result, self._sample.cases)
        record = _with_suspicions(record, self._inputs, np.arange(len(self._inputs.archive.cases)), outliers[:1])
        self.groups.append(_reworded(record))
        self._parts[()] = 0
        self._backtests[()] = result

    def _leftovers_wanted(self, part: Inputs, number: int, pieces: int) -> int:
        """How many leftovers are wanted from each of so many `pieces`. Only the first part's are tried."""
        if number or self._source is None or part.options.adjust == "none" or not unused_columns(part):
            return 0
        return -(-MOST_CASES // max(pieces, 1))

    def _try_unused_columns(self, part: Inputs, leftovers: list[Leftovers]) -> None:
        if leftovers:
            self.suggested_given = paying_columns(part, Leftovers.joined(leftovers))

    def _map(
        self, part: Inputs, groups: dict[Key, Ints], then: Then[Result], shown: tqdm
    ) -> Iterator[tuple[Key, Result]]:
        """Backtest each group, and give what `then` makes of that."""
        engine = part.engine(self._workers, shown, self._refits)
        if self._shared:
            work = partial(_check_groups, self._shared.for_batches, then)
            batches = self._shared.sharing.batches(part.archive.cases, groups)
        else:
            share_out = engine.share_out if len(groups) == 1 and self._workers.are_several else None
            work = partial(_check_alone, part.options, self._refits, share_out, then)
            batches = one_for_each(groups)
        for batch, results in engine.map(alike(work), batches):
            yield from zip(batch.keys, results, strict=True)

    def _results(self, request: Request) -> Iterator[tuple[Layout, Results]]:
        """Each part's scored forecasts, finished as `apply` finishes them."""
        options = self._inputs.options
        places = labels_of_places(self._inputs.layout, self._inputs.by, self._inputs.series)
        finish = Finish(options.fixed_bounds, self._reader.history.limits, only_made=True, places=places)
        requests = self._inputs.layout.requests_for(request)
        wanted = [*requests, ERROR_QUANTILES] if request.scenarios else requests
        coverage = Coverage()
        with self._workers, self._progress("predictions") as shown:
            for part in map(self._reader.part, range(len(self._reader.parts))):
                archive = part.archive
                outputs = self._outputs(part, wanted, shown)
                errors = errors_of(outputs.values.pop(), archive.cases.observed) if request.scenarios else np.empty(0)
                results = finish.results(archive, requests, outputs, partial(_replayed, part, errors, request.seed))
                if request.scenarios and archive.cases.timed and (scored := outputs.are_made).any():
                    paths = _dependence(part).places(archive, scored)
                    coverage.add(results.values[scored], archive.cases.observed[scored], paths)
                yield part.layout, results
        if request.scenarios:
            self.totals = coverage.summary()
            self._scenarios = request

    def _outputs(self, part: Inputs, requests: Sequence[Request], shown: tqdm) -> Outputs:
        """What each refit gave for the cases that it was scored on."""
        cases = part.archive.cases
        groups = _with_outcomes(part)
        outputs = Outputs.blank(cases, requests)
        if self._shared:
            scored = {key for key, record in zip(self._parts, self.groups, strict=True) if record["scored"]}
            batches = self._shared.sharing.batches(cases, {key: groups[key] for key in groups if key in scored})
            work = alike(partial(_outputs_of_batch, self._shared.for_batches, requests))
            for batch, own in part.engine(self._workers, shown, self._refits).map(work, batches):
                outputs.put(batch.rows, own)
        elif self._backtests:
            for key, rows in groups.items():
                outputs.put(rows, replayed_outputs(self._backtests[key], cases[rows], requests))
        else:
            for key, own in self._map(part, groups, partial(replayed_outputs, requests=requests), shown):
                outputs.put(groups[key], own)
        return outputs

    def _page(self) -> "Page":
        from pitfit.reports.page import Page

        inputs = self._inputs
        maps = self.maps if inputs.gridded else None
        name = Path(inputs.layout.source).name
        return Page(
            name,
            inputs.options,
            inputs.layout.kind,
            self.notes,
            self.groups,
            self._backtest_of,
            bool(inputs.layout.times and inputs.layout.times.dated),
            maps,
            [*words.totals_lines(self.totals), *self._caveats, *([PICTURES_OF_SAMPLE] if self._series_count else [])],
        )

    def _backtest_of(self, record: Record) -> tuple[Backtest, Cases]:
        key = tuple(record["key"].values())
        if self._series_count and self._sample:
            return self._backtests[key], self._sample.cases
        part = self._reader.part(self._parts[key])
        if key in self._backtests:
            return self._backtests[key], part.archive.cases[part.groups[key]]
        with self._workers, progress("report", None, "refits", hidden=True) as shown:
            ((_, result),) = self._map(part, {key: part.groups[key]}, _itself, shown)
        return result


def _begun(parts: Iterator[Inputs]) -> Iterator[Inputs]:
    """The same parts, of which the first has been read already. It is not kept beyond its turn."""
    first = [next(parts)]
    return chain(map(first.pop, [0]), parts)


def _dependence(part: Inputs) -> Dependence:
    return Dependence.for_archive(part.archive, list(map(tidy, part.by)))


def _replayed(part: Inputs, errors: Floats, seed: int, quantiles: Floats) -> Floats:
    """The scenarios of the scored cases, each from the `errors` that were known when it was issued."""
    if np.isnan(errors).all():
        return quantiles
    return _dependence(part).replayed(part.archive, quantiles, errors, seed)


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


def _check_map(path: Path, by: Sequence[str]) -> None:
    if not by or path.suffix not in MAP_SUFFIXES:
        raise InputError("--map needs a grid or --by, and a name that ends in .png, .pdf or .nc")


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
