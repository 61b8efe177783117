"""`check`: would recalibration have paid on this archive?"""

import json
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.api.inputs import Inputs, log
from pitfit.api.protection import protect, protect_output
from pitfit.api.reading import reading_of, tidy_values, written_bounds
from pitfit.errors import InputError, printable
from pitfit.formats import netcdf
from pitfit.layouts.layout import Results, typed_labels
from pitfit.numerics.arrays import Floats
from pitfit.recalibration.archive import Key
from pitfit.recalibration.backtesting import SUSPECT, Backtest, backtest
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.engine import Tick
from pitfit.recalibration.options import Options
from pitfit.recalibration.products import Request
from pitfit.recalibration.replay import default_refits
from pitfit.reports import words
from pitfit.reports.doubts import doubts, wild_outcomes
from pitfit.reports.findings import findings
from pitfit.reports.maps import check_maps
from pitfit.reports.records import flat_table, group_record
from pitfit.storage.atomic import PathName, write_text
from pitfit.storage.records import Record

if TYPE_CHECKING:
    from pitfit.reports.page import Page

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
    workers: int = 1,
    report: PathName | None = None,
    map: PathName | None = None,
    predictions: PathName | None = None,
    quantiles: Sequence[float] = (),
    thresholds: Sequence[float] = (),
    **settings: Any,
) -> "CheckResult":
    """Replay an archive in time order, and find whether recalibration would have paid.

    Args:
        source: A path to a file or folder, a pandas or Polars frame, or an xarray Dataset.
        outcomes: A path, a frame or a Dataset, if the outcomes are not in `source`.
        by: Columns whose values each get their own recalibration. By default, a grid's dimensions.
        pool: Dimensions or columns along which to share one instead.
        refits: How often to fit again. By default 20, or 60 with a half-life.
        workers: Processes to spread the groups over. More than one needs Dask.
        report: Where to write a self-contained page.
        map: Where to write the gain over the groups' axes, as .png, .pdf or .nc.
        predictions: Where to write every scored forecast.
        quantiles: Levels for `predictions` to hold, in place of the forecasts' own form.
        thresholds: Values for it to give the probability of exceeding.
        **settings: The command's other flags, such as `lower=0`, `series="site"`, `adjust="static"` or `delay="3d"`.

    Example:
        >>> archive = pd.DataFrame({"mean": 0.0, "sd": 1.0, "observed": rng.normal(1, 1, 200)})
        >>> result = pitfit.check(archive, refits=4)
        >>> result.table["verdict"].item(), len(result.predictions(quantiles=[0.1, 0.9]))
        ('helps', 160)
    """
    request = Request.of(quantiles, thresholds)
    if request.names and predictions is None:
        raise InputError("--quantiles and --thresholds say what --predictions writes, so give that too")
    inputs = Inputs.read(source, by, pool, settings | {"outcomes": outcomes}, backtests=True)
    # Outputs are checked now, so that a wrong name does not cost a whole backtest.
    protect(source, inputs.layout.files, [report, map, predictions])
    request.check(inputs.archive.cases.kind)
    if map is not None:
        _check_map(Path(map), inputs.by)
    if predictions is not None:
        protect_output(source, inputs.layout, Path(predictions))
    result = CheckResult(source, inputs, inputs.review(), refits, workers)
    if predictions is not None:
        result.predictions(quantiles, thresholds, predictions)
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

    Example:
        >>> result = pitfit.check(pd.DataFrame({"pit": rng.beta(1, 3, 200)}), refits=4)
        >>> result.groups[0]["n"]
        200
        >>> result.report("report.html")
    """

    def __init__(
        self, source: Any, inputs: Inputs, notes: list[str], refits: int | None, workers: int, quiet: bool = False
    ) -> None:
        self.notes, self._source, self._inputs = notes, source, inputs
        self._refits = default_refits(inputs.options) if refits is None else refits
        self._engine = inputs.engine(workers, show_progress=not quiet)
        complete = inputs.archive.cases.complete
        self._rows = {key: rows for key, rows in inputs.groups.items() if complete[rows].any()}
        keep = len(self._rows) * self._refits <= MOST_REFITS_KEPT
        work = partial(_check_group, inputs.by, inputs.options, self._refits, inputs.archive.dated, keep)
        found = self._engine.map(work, self._rows, "backtest", self._refits, "refits")
        self.groups = [record for record, _ in found.values()]
        for record, rows in zip(self.groups, self._rows.values(), strict=True):
            record["doubts"] = doubts(inputs.archive, rows, [record[name]["mean"] for name in ("realised", "outlook")])
            if record["doubts"]:
                record |= {"verdict": SUSPECT, "findings": [], "remarks": record["doubts"]}
            else:
                record["remarks"] += wild_outcomes(inputs.archive, rows)
        self._backtests = {key: result for key, (_, result) in found.items() if result}

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row a group: its labels, then the numbers and the verdict."""
        table = flat_table(self.groups)
        for place, name in enumerate(self._inputs.by):
            labels = typed_labels([key[place] for key in self._rows])
            table.insert(place, f"by_{name}" if name in table else name, labels)
        return table

    @cached_property
    def maps(self) -> xr.Dataset:
        """The same over the groups' own axes, such as a grid's coordinates."""
        return check_maps(flat_table(self.groups), list(self._rows), self._inputs.layout.coordinates(self._inputs.by))

    def predictions(
        self, quantiles: Sequence[float] = (), thresholds: Sequence[float] = (), output: PathName | None = None
    ) -> Any:
        """Every scored forecast as it was recalibrated at the time, in the form that `Model.apply` gives.

        Args:
            quantiles: Levels to give in place of the forecast's own form.
            thresholds: Values to give the probability of exceeding.
            output: A file to write, in place of returning the data.

        A table keeps only the scored rows. In a Dataset the others are missing.
        """
        inputs, request = self._inputs, Request.of(quantiles, thresholds)
        cases = inputs.archive.cases
        request.check(cases.kind)
        if output is not None:
            protect_output(self._source, inputs.layout, Path(output))
        values, reading, bounds = (
            self._products(request),
            reading_of(inputs),
            (inputs.options.lower, inputs.options.upper),
        )
        own = self._products(Request()) if request.names and inputs.layout.has_companions else None
        tidy_values(values, cases, request, reading, bounds)
        results = Results(
            values,
            np.count_nonzero(~np.isnan(values), axis=1) > 0,
            request,
            True,
            own,
            written_bounds(cases, reading, bounds),
        )
        if output is None:
            return inputs.layout.output(results)
        inputs.layout.write(results, Path(output))
        log.info(f"Wrote {results.changed.sum():,} scored forecasts to {output}")
        return Path(output)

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
            from pitfit.reports.figures import gain_maps
            from pitfit.reports.style import save

            save(gain_maps(self.maps), [path])

    def to_json(self) -> str:
        """What `pitfit check --json` prints."""
        return json.dumps({"groups": self.groups, "notes": self.notes}, indent=2, allow_nan=False)

    def __repr__(self) -> str:
        listed = not self._inputs.gridded or len(self.groups) <= MOST_POINTS_LISTED
        lines = words.check_lines(self.groups, listed, self._inputs.layout.kind)
        if not listed:
            lines.append("Map the gain with --map or --report.")
        return "\n".join(printable(line) for line in lines)

    def _repr_html_(self) -> str:
        return self._page().fragment()

    def _products(self, request: Request) -> Floats:
        cases = self._inputs.archive.cases
        if self._backtests:
            found = {key: _replayed(done, cases[self._rows[key]], request) for key, done in self._backtests.items()}
        else:
            work = partial(_replay_group, self._inputs.options, self._refits, request)
            found = self._engine.map(work, self._rows, "predictions", self._refits, "refits")
        values = np.full((len(cases), request.width(cases)), np.nan)
        for key, rows in self._rows.items():
            values[rows] = found[key]
        return values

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
            inputs.archive.dated,
            maps,
        )

    def _backtest_of(self, record: Record) -> Backtest:
        key, inputs = tuple(record["key"].values()), self._inputs
        return self._backtests.get(key) or backtest(inputs.archive.cases[self._rows[key]], inputs.options, self._refits)


def _check_map(path: Path, by: Sequence[str]) -> None:
    if not by or path.suffix not in MAP_SUFFIXES:
        raise InputError("--map needs a grid or --by, and a name that ends in .png, .pdf or .nc")


def _backtest(cases: Cases, options: Options, refits: int, tick: Tick) -> Backtest:
    if cases.has_constant_outcomes:
        return Backtest(int(cases.complete.sum()), None, None, None)
    return backtest(cases, options, refits, tick)


def _check_group(
    by: Sequence[str], options: Options, refits: int, dated: bool, keep: bool, key: Key, cases: Cases, tick: Tick
) -> tuple[Record, Backtest | None]:
    result = _backtest(cases, options, refits, tick)
    record = group_record(dict(zip(by, key, strict=True)), result)
    record["findings"] = findings(result.final, cases) if result.final and result.has_clear_gain else []
    record["remarks"] = words.remarks(record, dated, options)
    return record, result if keep else None


def _replay_group(options: Options, refits: int, request: Request, key: Key, cases: Cases, tick: Tick) -> Floats:
    return _replayed(_backtest(cases, options, refits, tick), cases, request)


def _replayed(result: Backtest, cases: Cases, request: Request) -> Floats:
    """In the order of `cases`, and NaN for those that were not scored."""
    values, order = np.full((len(cases), request.width(cases)), np.nan), cases.training_order()
    in_order = cases[order]
    for refit in result.replay.refits if result.replay else ():
        values[order[refit.window.rows]] = refit.window.products(refit.recalibrator, in_order, request)
    return values
