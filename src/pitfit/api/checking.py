"""`check`: would recalibration have paid on this archive?"""

import json
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from tqdm import tqdm

from pitfit.api.archive_reader import ArchiveReader
from pitfit.api.finishing import Finish
from pitfit.api.inputs import Inputs, log
from pitfit.api.protection import protect, protect_output
from pitfit.api.scenarios import ERROR_QUANTILES, Dependence, errors_of
from pitfit.api.sharing import map_points, sample_of
from pitfit.backtesting.of_points import SharedBacktest
from pitfit.backtesting.replay import default_refits
from pitfit.backtesting.verdict import SUSPECT, Backtest, ShareOut, replayed_outputs, run_backtest
from pitfit.cases import Cases
from pitfit.coupling.coverage import Coverage
from pitfit.errors import InputError, printable
from pitfit.formats import netcdf
from pitfit.formats.table import tidy
from pitfit.groups.archive import Key
from pitfit.groups.engine import alike
from pitfit.groups.workers import Workers
from pitfit.layouts.layout import Layout, Results, typed_labels
from pitfit.numerics.arrays import Floats, Ints
from pitfit.outputs import Outputs, Request
from pitfit.points.batch import alone
from pitfit.points.shared import rows_of_points
from pitfit.progress import Tick, progress
from pitfit.reports import words
from pitfit.reports.findings import findings
from pitfit.reports.maps import check_maps
from pitfit.reports.records import flat_table, group_record
from pitfit.reports.suspicions import outlier_remarks, summed_remarks, suspicions
from pitfit.settings import Options
from pitfit.storage.atomic import PathName, write_text
from pitfit.storage.records import Record
from pitfit.wording import worded

if TYPE_CHECKING:
    from pitfit.reports.page import Page

Result = TypeVar("Result")
# Makes what is wanted of a group's backtest and its cases, in the process that ran it.
Then = Callable[[Backtest, Cases], Result]

MAP_SUFFIXES = (".png", ".pdf", ".nc")
MOST_POINTS_LISTED = 30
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
        seed: That of their draws.
        **settings: The command's other flags, such as `lower=0`, `series="site"`, `adjust="static"` or `delay="3d"`.

    Examples:
        >>> archive = pd.DataFrame({"mean": 0.0, "sd": 1.0, "observed": rng.normal(1, 1, 200)})
        >>> result = pitfit.check(archive, refits=4)
        >>> result.table["verdict"].item(), len(result.predictions(quantiles=[0.1, 0.9]))
        ('helps', 160)
    """
    request = Request.of(quantiles, thresholds, scenarios, seed)
    if request.names and not request.scenarios and predictions is None:
        raise InputError("--quantiles and --thresholds say what --predictions writes, so give that too")
    inputs = Inputs.read(source, by, pool, settings | {"outcomes": outcomes}, backtests=True)
    # Outputs are checked now, so that a wrong name does not cost a whole backtest.
    protect(source, inputs.layout.files, [report, map, predictions])
    request.check(inputs.layout.kind)
    if map is not None:
        _check_map(Path(map), inputs.by)
    if predictions is not None:
        protect_output(source, inputs.layout, Path(predictions))
    shared = shared_backtest(sample_of(inputs), inputs.options, refits)
    result = CheckResult(source, ArchiveReader(inputs), refits, Workers(workers, scheduler), shared)
    if predictions is not None:
        result.predictions(quantiles, thresholds, predictions, scenarios=scenarios, seed=seed)
    elif request.scenarios:
        deque(result._results(request), maxlen=0)
    if map is not None:
        result.map(map)
    if report is not None:
        result.report(report)
    return result


def shared_backtest(sample: Cases | None, options: Options, refits: int | None) -> SharedBacktest | None:
    return None if sample is None else SharedBacktest.fit(sample, options, refits)


class CheckResult:
    """What `check` found. It prints as a table, and a notebook shows its report.

    Attributes:
        groups: A plain record for each group, as `--json` prints them.
        notes: How the archive was read.
        totals: Once scenarios have been drawn, how often their totals over leads and over series held the outcomes'.

    Examples:
        >>> result = pitfit.check(pd.DataFrame({"pit": rng.beta(1, 3, 200)}), refits=4)
        >>> result.table["n"].item()
        200
        >>> result.report("report.html")
    """

    def __init__(
        self, source: Any, reader: ArchiveReader, refits: int | None, workers: Workers, shared: SharedBacktest | None
    ) -> None:
        self._shared = shared
        self._source = source
        self._reader = reader
        self._inputs = reader.inputs
        self._workers = workers
        self._refits = default_refits(self._inputs.options) if refits is None else refits
        self.groups: list[Record] = []
        self.totals: Record | None = None
        self._scenarios = Request()
        # The number of the part that holds each group.
        self._parts: dict[Key, int] = {}
        self._backtests: dict[Key, Backtest] = {}
        keep = len(reader.parts) == 1 and reader.group_count * self._refits <= MOST_REFITS_KEPT
        with workers, self._progress("backtest") as shown:
            for number, part in enumerate(reader.reviewed()):
                groups = _with_outcomes(part)
                then = partial(_recorded, part.options, part.archive.dated, keep)
                shown.update((len(part.groups) - len(groups)) * self._refits)
                for key, (record, result) in self._map(part, groups, then, shown):
                    record["key"] = dict(zip(part.by, key, strict=True))
                    self.groups.append(_reworded(_with_suspicions(record, part, groups[key])))
                    self._parts[key] = number
                    if result:
                        self._backtests[key] = result
        self._caveats = [*self._inputs.caveats, *filter(None, [words.timing_line(self.groups)])]
        self._caveats = list(map(worded, self._caveats))
        self.notes = [*map(worded, reader.notes), *self._caveats]

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row a group: its labels, then the numbers and the verdict."""
        table = flat_table(self.groups)
        for place, name in enumerate(self._inputs.by):
            labels = typed_labels([key[place] for key in self._parts])
            table.insert(place, f"by_{name}" if name in table else name, labels)
        return table

    @cached_property
    def maps(self) -> xr.Dataset:
        """The same over the groups' own axes, such as a grid's coordinates."""
        return check_maps(flat_table(self.groups), list(self._parts), self._inputs.layout.coordinates(self._inputs.by))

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
            from pitfit.reports.map_figure import gain_maps
            from pitfit.reports.style import save

            save(gain_maps(self.maps), [path])

    def to_json(self) -> str:
        """What `pitfit check --json` prints."""
        return json.dumps(
            {"groups": self.groups, "totals": self.totals, "notes": self.notes}, indent=2, allow_nan=False
        )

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
        return self._reader.progress(label, self._refits, "refits")

    def _map(
        self, part: Inputs, groups: dict[Key, Ints], then: Then[Result], shown: tqdm
    ) -> Iterator[tuple[Key, Result]]:
        """Backtest each group, and give what `then` makes of that."""
        workers = self._workers
        if self._shared:
            return map_points(part, groups, partial(_check_points, self._shared, then), workers, shown, self._refits)
        engine = part.engine(workers, shown, self._refits)
        share_out = engine.share_out if len(groups) == 1 and workers.are_several else None
        return engine.map(alike(partial(_check_group, part.options, self._refits, share_out, then)), groups)

    def _results(self, request: Request) -> Iterator[tuple[Layout, Results]]:
        """Each part's scored forecasts, finished as `apply` finishes them."""
        options = self._inputs.options
        finish = Finish((options.lower, options.upper), self._reader.history.limits, only_made=True)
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
                    places = _dependence(part).places(archive, scored)
                    coverage.add(results.values[scored], archive.cases.observed[scored], places)
                yield part.layout, results
        if request.scenarios:
            self.totals = coverage.to_record()
            self._scenarios = request

    def _outputs(self, part: Inputs, requests: Sequence[Request], shown: tqdm) -> Outputs:
        """What each refit gave for the cases that it was scored on."""
        cases = part.archive.cases
        groups = _with_outcomes(part)
        outputs = Outputs.blank(cases, requests)
        if self._backtests:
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
            [*words.totals_lines(self.totals), *self._caveats],
        )

    def _backtest_of(self, record: Record) -> tuple[Backtest, Cases]:
        key = tuple(record["key"].values())
        part = self._reader.part(self._parts[key])
        if key in self._backtests:
            return self._backtests[key], part.archive.cases[part.groups[key]]
        with self._workers, progress("report", None, "refits", hidden=True) as shown:
            ((_, result),) = self._map(part, {key: part.groups[key]}, _itself, shown)
        return result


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


def _with_suspicions(record: Record, inputs: Inputs, rows: Ints) -> Record:
    found = summed_remarks(inputs.archive, rows) if inputs.looks_summed else []
    if found := found or suspicions(inputs.archive, rows, [record[name]["mean"] for name in ("realised", "outlook")]):
        return record | {"verdict": SUSPECT, "findings": [], "remarks": found, "doubts": found}
    return record | {"remarks": record["remarks"] + outlier_remarks(inputs.archive, rows), "doubts": []}


def _reworded(record: Record) -> Record:
    return record | {name: list(map(worded, record[name])) for name in ("remarks", "doubts")}


def _check_map(path: Path, by: Sequence[str]) -> None:
    if not by or path.suffix not in MAP_SUFFIXES:
        raise InputError("--map needs a grid or --by, and a name that ends in .png, .pdf or .nc")


def _check_group(
    options: Options, refits: int, share_out: ShareOut | None, then: Then[Result], cases: Cases, tick: Tick
) -> Result:
    if cases.has_constant_outcomes:
        return then(Backtest(int(cases.complete.sum()), None, None, None, cases.timing_assumed), cases)
    return then(run_backtest(cases, options, refits, tick, share_out), cases)


def _check_points(shared: SharedBacktest, then: Then[Result], cases: Cases) -> list[Result]:
    shared.final.options.settled_for(cases)  # to refuse what is wrong
    results = shared.of_points(cases.for_training())
    return [then(result, alone(cases[rows])) for result, rows in zip(results, rows_of_points(cases), strict=True)]


def _recorded(
    options: Options, dated: bool, keep: bool, result: Backtest, cases: Cases
) -> tuple[Record, Backtest | None]:
    record = group_record({}, result)
    record["findings"] = findings(result, cases)
    record["remarks"] = words.remarks(record, dated, options)
    return record, result if keep else None


def _itself(result: Backtest, cases: Cases) -> tuple[Backtest, Cases]:
    return result, cases
