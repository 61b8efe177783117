"""`check`: would recalibration have paid on this archive?"""

import json
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.api.archive_reader import ArchiveReader
from pitfit.api.batches.workers import Workers
from pitfit.api.finishing import Finish, labels_of_series
from pitfit.api.inputs import Inputs, log
from pitfit.api.protection import protect, protect_output
from pitfit.api.replaying import ArchiveBacktest
from pitfit.api.scenarios import ERROR_QUANTILES, Dependence, errors_of
from pitfit.api.unused_columns import suggestion
from pitfit.coupling.coverage import Coverage
from pitfit.errors import InputError, printable
from pitfit.fits.outputs import Request
from pitfit.formats import netcdf
from pitfit.formats.table import tidy
from pitfit.layouts.layout import Layout, Results, typed_labels
from pitfit.messages.wording import worded
from pitfit.numerics.arrays import Floats
from pitfit.reports import words
from pitfit.reports.records import flat_table
from pitfit.storage.atomic import PathName, write_text
from pitfit.storage.records import Record

if TYPE_CHECKING:
    from pitfit.reports.page import Page

MAP_SUFFIXES = (".png", ".pdf", ".nc")
MOST_GROUPS_LISTED = 30
PICTURES_OF_SAMPLE = "The numbers are those of all the series. The findings and the pictures are those of the sample."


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
    result = CheckResult(source, ArchiveBacktest(reader, refits, Workers(workers, scheduler), tries_columns=True))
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

    def __init__(self, source: Any, backtest: ArchiveBacktest) -> None:
        self._source = source
        self._reader = backtest.reader
        self._inputs = backtest.reader.inputs
        self._backtest = backtest
        self.groups = backtest.records
        self.totals: Record | None = None
        self.suggested_given = backtest.paying_columns
        self._scenarios = Request()
        times = self._inputs.layout.times
        timing = words.timing_line(self.groups, bool(times and times.may_be_daily_runs))
        self._caveats = [*self._inputs.caveats, *filter(None, [timing]), *map(suggestion, self.suggested_given)]
        self._caveats = list(map(worded, self._caveats))
        self.notes = [*map(worded, self._reader.notes), *self._caveats]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A frame with one row a group: its labels, then the numbers and the verdict."""
        table = flat_table(self.groups)
        for position, name in enumerate(self._inputs.by):
            labels = typed_labels([key[position] for key in self._backtest.keys])
            table.insert(position, f"by_{name}" if name in table else name, labels)
        return table

    @cached_property
    def maps(self) -> xr.Dataset:
        """The main numbers of `table` as a Dataset over the groups' own axes, such as a grid's coordinates."""
        return self._backtest.maps()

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
        listed = not self._inputs.gridded or len(self.groups) <= MOST_GROUPS_LISTED
        lines = words.check_lines(self.groups, listed, self._inputs.layout.kind)
        if not listed:
            lines.append("Map the gain with --map or --report.")
        return "\n".join(
            printable(worded(line)) for line in (*lines, *words.totals_lines(self.totals), *self._caveats)
        ).rstrip()

    def _repr_html_(self) -> str:
        return self._page().fragment()

    def _results(self, request: Request) -> Iterator[tuple[Layout, Results]]:
        """Each part's scored forecasts, finished as `apply` finishes them."""
        options = self._inputs.options
        labels = labels_of_series(self._inputs.layout, self._inputs.by, self._inputs.series)
        finish = Finish(options.fixed_bounds, self._reader.history.limits, only_made=True, series_labels=labels)
        requests = self._inputs.layout.requests_for(request)
        wanted = [*requests, ERROR_QUANTILES] if request.scenarios else requests
        coverage = Coverage()
        with self._backtest.workers, self._backtest.progress("predictions") as shown:
            for part in map(self._reader.part, range(len(self._reader.parts))):
                archive = part.archive
                outputs = self._backtest.outputs(part, wanted, shown)
                errors = errors_of(outputs.values.pop(), archive.cases.observed) if request.scenarios else np.empty(0)
                results = finish.results(archive, requests, outputs, partial(_replayed, part, errors, request.seed))
                if request.scenarios and archive.cases.timed and (scored := outputs.are_made).any():
                    paths = _dependence(part).coordinates(archive, scored)
                    coverage.add(results.values[scored], archive.cases.observed[scored], paths)
                yield part.layout, results
        if request.scenarios:
            self.totals = coverage.summary()
            self._scenarios = request

    def _page(self) -> "Page":
        from pitfit.reports.page import Page

        inputs = self._inputs
        maps = self.maps if inputs.gridded else None
        name = Path(inputs.layout.source).name
        of_sample = [PICTURES_OF_SAMPLE] if self._backtest.series_count else []
        return Page(
            name,
            inputs.options,
            inputs.layout.kind,
            self.notes,
            self.groups,
            self._backtest.details,
            bool(inputs.layout.times and inputs.layout.times.dated),
            maps,
            [*words.totals_lines(self.totals), *self._caveats, *of_sample],
        )


def _dependence(part: Inputs) -> Dependence:
    return Dependence.for_archive(part.archive, list(map(tidy, part.by)))


def _replayed(part: Inputs, errors: Floats, seed: int, quantiles: Floats) -> Floats:
    """The scenarios of the scored cases, each from the `errors` that were known when it was issued."""
    if np.isnan(errors).all():
        return quantiles
    return _dependence(part).replayed(part.archive, quantiles, errors, seed)


def _check_map(path: Path, by: Sequence[str]) -> None:
    if not by or path.suffix not in MAP_SUFFIXES:
        raise InputError("--map needs a grid or --by, and a name that ends in .png, .pdf or .nc")
