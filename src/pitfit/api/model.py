"""What is learnt from an archive: one recalibrator a group."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np
import xarray as xr

from pitfit.api.inputs import log
from pitfit.api.parameters import to_parameters
from pitfit.api.protection import protect, protect_output
from pitfit.api.reading import WHOLE_NUMBERS, archive_as_remembered, remembered_hints, tidy_values, written_bounds
from pitfit.ensembles.bma import BMA
from pitfit.errors import InputError, printable, warn
from pitfit.formats import netcdf
from pitfit.formats.units import are_same
from pitfit.layouts.hints import Hints
from pitfit.layouts.layout import Layout, Needs, Results, axes_from_keys
from pitfit.layouts.names import listing
from pitfit.layouts.sources import open_layout
from pitfit.layouts.unused_flags import warn_of_unused
from pitfit.numerics.arrays import Bools, Ints
from pitfit.progress import progress
from pitfit.recalibration.archive import Archive, Key, describe_key, plain_key
from pitfit.recalibration.base_fit import BaseFit
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.fitting import TOO_FEW_CASES, GroupFit
from pitfit.recalibration.products import Request, products, products_as_issued
from pitfit.recalibration.recalibrator import Recalibrator
from pitfit.reports import words
from pitfit.storage import grid_files
from pitfit.storage.atomic import PathName
from pitfit.storage.model_files import write_record
from pitfit.storage.records import Record

MOST_JSON_GROUPS = 20_000
# The kind of a model that was made from a bare Calibration.
ANY_KIND = "any"


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A recalibration for each group of an archive, from `fit_archive` or `load`.

    Attributes:
        kind: The kind of forecast: "pit", "normal", "members", "quantiles", "point" or "cdf".
        by: The columns that define groups.
        groups: A `Recalibrator` for each key, which is a tuple of those columns' text.
        reading: How the archive was read, so that new forecasts are read alike.
        unfitted: The groups that had too little to fit. `apply` leaves them as they are.
        coordinates: The groups' axes, for storing as netCDF.
        files: Where the model was loaded from, which no output may replace.

    Example:
        >>> archive = pd.DataFrame({"site": ["a", "b"] * 50, "pit": rng.uniform(size=100)})
        >>> model = pitfit.fit_archive(archive, by="site")
        >>> model["a",].calibration.n
        50
    """

    kind: str
    by: tuple[str, ...]
    groups: Mapping[Key, Recalibrator]
    reading: dict[str, Any] = field(default_factory=dict)
    unfitted: Mapping[Key, GroupFit] = field(default_factory=dict)
    coordinates: xr.Dataset | None = None
    files: tuple[Path, ...] = ()

    def __getitem__(self, key: Key) -> Recalibrator:
        if key not in self.groups:
            raise self._unseen(key)
        return self.groups[key]

    def apply(
        self,
        source: Any,
        quantiles: Sequence[float] = (),
        thresholds: Sequence[float] = (),
        *,
        output: PathName | None = None,
        decimals: int | None = None,
        keep_unseen: bool = False,
        **columns: Any,
    ) -> Any:
        """Recalibrate new forecasts, and give them back in the layout that they came in.

        Args:
            source: A path, a pandas or Polars frame, or an xarray Dataset. A frame comes back as the same kind of
                frame, with its index and dtypes. A text file comes back as a pandas frame, and netCDF as a Dataset.
            quantiles: Levels to give in place of the forecast's own form.
            thresholds: Values to give the probability of exceeding.
            output: A file or folder to write, in place of returning the data.
            decimals: Round forecast values to this many. By default, counts stay whole and nothing else is rounded.
            keep_unseen: Leave the groups that the model lacks as they are, instead of refusing them.
            **columns: The command's flags for naming columns, such as `mean="fc"`. The model remembers its own.
                Outcomes in `source`, or given as `outcomes`, are used for the forecasts issued after they were known.
        """
        layout = self._layout_of(source, columns)
        if output is not None:
            protect_output(source, layout, Path(output), self.files)
        results = self._results_for(layout, Request.of(quantiles, thresholds), decimals, keep_unseen)
        note = f"{results.changed.sum():,} forecasts were recalibrated"
        if others := int((~results.changed).sum()):
            note += f"; {others:,} were not, being missing or in a group or target that the model has no fit for"
        if self.kind == "point" and not results.request.names:
            note += "; they are written as medians, and --quantiles or --thresholds give more of each distribution"
        if output is not None:
            layout.write(results, Path(output))
        log.info(note)
        return layout.output(results) if output is None else Path(output)

    def update(self, source: Any, outcomes: Any = None, *, output: PathName | None = None, **columns: Any) -> "Model":
        """The same fit, with newer outcomes taken into each series' recent errors. None is ever taken twice.

        Args:
            source: Forecasts as they were issued, with their outcomes. It may overlap what the model has seen.
            outcomes: A path or a frame, if the outcomes are not in `source`.
            output: Where to save the result. It may be the file that this model came from.
            **columns: The command's flags for naming columns. The model remembers its own.
        """
        if self.reading.get("adjust", "none") == "none" or not self.reading["timed"]:
            raise InputError("this model keeps no recent errors; fit again, with times and with --adjust auto")
        layout = self._layout_of(source, columns | {"outcomes": outcomes}, Needs.OUTCOMES)
        protect(source, layout.files, [output])
        archive, lacking = archive_as_remembered(layout, self.reading)
        if lacking:
            raise InputError(f"{layout.source} cannot update the model. {lacking[0]}")
        bounds = self._base.lower, self._base.upper
        archive = archive.with_outcomes_within(*bounds) if self.reading.get("clip_outcomes") else archive
        archive.check_bounds(*bounds)
        archive.check_spreads(*bounds)
        cases, changed, taken = self._cases_of(archive), {}, 0
        usable = cases.complete & self._in_trained_targets(archive)
        for key, rows in archive.groups(self.by).items():
            if usable[rows].any() and (own_key := self._own_key(key, keep_unseen=True)) is not None:
                changed[own_key], count = self.groups[own_key].updated(cases[rows[usable[rows]]])
                taken += count
        model = replace(self, groups=ChainMap(changed, cast(dict[Key, Recalibrator], self.groups)))
        if output is not None:
            model.save(output)
        note = f"{taken:,} new outcomes were taken in"
        if others := int(cases.complete.sum()) - taken:
            note += f"; {others:,} were known already, older than those, or of no use to the model"
        for line in (*archive.notes, note):
            log.info(line)
        return model

    def save(self, path: str | PathLike[str]) -> None:
        """Write a model file to `path`: netCDF if it ends in .nc, and otherwise JSON."""
        check_model_name(Path(path), len(self.groups))
        if Path(path).suffix.lower() == ".nc":
            netcdf.write(grid_files.with_header(self.to_parameters()), path)
        else:
            write_record(self.to_record(), path)

    def to_record(self) -> Record:
        groups = [{"key": key, **group.to_record()} for key, group in self.groups.items()]
        reading = self.reading | {"too_short": [*self.unfitted]}
        return {"kind": self.kind, "by": self.by, "reading": reading, "groups": groups}

    @classmethod
    def from_record(cls, record: Record) -> "Model":
        groups = {tuple(group["key"]): Recalibrator.from_record(group) for group in record["groups"]}
        unfitted = {tuple(key): GroupFit(TOO_FEW_CASES, 0) for key in record["reading"].get("too_short", ())}
        return cls(record["kind"], tuple(record["by"]), groups, record["reading"], unfitted)

    def to_parameters(self) -> xr.Dataset:
        coordinates = self.coordinates
        if coordinates is None:
            coordinates = axes_from_keys(self.by, [*self.groups, *self.unfitted])
        settings = {"kind": self.kind, "lower": self._base.lower, "upper": self._base.upper, "reading": self.reading}
        return to_parameters(self.groups, self.unfitted, coordinates, settings)

    def __repr__(self) -> str:
        lines = words.fit_lines(self.by, self.groups, self.reading.get("dated", False))
        return "\n".join(map(printable, lines))

    @cached_property
    def _base(self) -> BaseFit:
        """Any group's. They all have the same bounds and the same kind of ensemble model."""
        return next((group.base for group in self.groups.values()), BaseFit())

    @cached_property
    def _by_plain_key(self) -> dict[Key, Key | None]:
        """None where two groups have the same plain key."""
        found: dict[Key, Key | None] = {}
        for key in (*self.groups, *self.unfitted):
            found[plain_key(key)] = None if plain_key(key) in found else key
        return found

    def _layout_of(self, source: Any, columns: dict[str, Any], needs: Needs | None = None) -> Layout:
        if needs is None:
            timed = self.reading.get("timed") or self.reading.get("derives_lead")
            needs = Needs.WHATEVER_IS_THERE if timed else Needs.NOTHING
        if not self.reading.get("timed") and columns.get("outcomes") is not None:
            raise InputError("this model keeps no recent errors, so it has no use for --outcomes")
        hints = remembered_hints(self.reading, None if self.kind == ANY_KIND else self.kind, needs, columns)
        layout = open_layout(source, hints, needs)
        if self.kind not in (layout.kind, ANY_KIND):
            raise InputError(f"the model was fitted to forecasts of kind {self.kind!r}, but these are {layout.kind!r}")
        warn_of_unused(Hints.of(columns), layout, in_training=False)
        if not are_same(layout.units, units := self.reading.get("units", "")):
            raise InputError(f"{layout.source} is in {layout.units}, but the model was fitted in {units}; convert it")
        fitted, found = self.reading.get("unlabelled"), layout.unlabelled_sizes(self.by)
        if fitted is not None and (differing := [name for name in found if found[name] != fitted.get(name)]):
            raise InputError(
                f"the forecasts need the model's dimension {differing[0]!r}, with its labels or its length"
            )
        return layout

    def _results_for(
        self, layout: Layout, request: Request, decimals: int | None, keep_unseen: bool, quiet: bool = False
    ) -> Results:
        request.check(layout.kind)
        if not len(empty := layout.archive.cases):
            warn(f"{layout.source} has no {layout.kind}, so it is left as it is")
            return Results(np.empty((0, empty.values.shape[1])), np.empty(0, dtype=bool), Request())
        archive, notes = archive_as_remembered(layout, self.reading)
        for note in () if quiet else (*archive.notes, *notes):
            log.info(note)
        # Models of version 1 have no record of certain forecasts.
        archive.check_spreads(
            self._base.lower if self._base.below else None, self._base.upper if self._base.above else None
        )
        cases, has_forecast = self._cases_of(archive), archive.cases.has_forecast
        changed = has_forecast & self._in_trained_targets(archive)
        groups = {key: rows[changed[rows]] for key, rows in archive.groups(self.by).items()}
        own_keys = {key: self._own_key(key, keep_unseen) for key, rows in groups.items() if len(rows)}

        requests = [request, Request()] if request.names and layout.has_companions else [request]
        found, whole = [np.full((len(cases), one.width(cases)), np.nan) for one in requests], False
        with progress("apply", int(changed.sum()), "forecasts", hidden=quiet) as shown:
            for key, own_key in own_keys.items():
                if own_key is None:
                    changed[groups[key]] = False
                else:
                    group, own = self.groups[own_key], cases[groups[key]]
                    for values, one in zip(found, requests, strict=True):
                        values[groups[key]] = products(group, own, one, rounded=decimals is None)
                    whole |= bool(group.base.counted(own).any())
                shown.update(len(groups[key]))
        if whole and decimals is None and not quiet and request.gives_values(cases.kind):
            log.info(WHOLE_NUMBERS)
        bounds = self._base.lower, self._base.upper
        left_alone, order = has_forecast & ~changed, np.argsort(self._member_order(archive))
        for at, (values, one) in enumerate(zip(found, requests, strict=True)):
            tidy_values(values, cases, one, self.reading | ({"likely_lower": None} if at else {}), bounds, decimals)
            if left_alone.any():
                values[left_alone] = products_as_issued(cases[left_alone], one, *bounds)
            if not one.names and (order != np.sort(order)).any():
                found[at] = values[:, order]
        return Results(found[0], changed, request, False, found[-1], written_bounds(cases, self.reading, bounds))

    def _cases_of(self, archive: Archive) -> Cases:
        return archive.cases.with_columns(self._member_order(archive))

    def _own_key(self, key: Key, keep_unseen: bool) -> Key | None:
        """The key of the recalibrator for a group of new forecasts, or None if they are to be left alone."""
        if key not in self.groups and key not in self.unfitted:
            key = self._by_plain_key.get(plain_key(key)) or key
        if key in self.groups:
            return key
        if key in self.unfitted or keep_unseen:
            return None
        raise self._unseen(key)

    def _unseen(self, key: Key) -> InputError:
        known = "; ".join(describe_key(self.by, known) for known in list(self.groups)[:3])
        return InputError(
            f"the model has not seen the group {describe_key(self.by, key)} "
            f"(it has {len(self.groups)}, such as {known})"
        )

    def _in_trained_targets(self, archive: Archive) -> Bools:
        trained = self.reading.get("targets")
        if not trained or "target" not in archive.label_names:
            return np.ones(len(archive.cases), dtype=bool)
        targets = archive.label("target")
        if idle := sorted(target for target in targets.unique() if not trained.get(target)):
            warn(f"the model has no outcomes for the target {listing(idle)}; those rows are left as they are")
        return ~targets.isin(idle)

    def _member_order(self, archive: Archive) -> Ints:
        """BMA knows each member by name. Dressing does not tell them apart."""
        if not isinstance(self._base.ensemble, BMA) or "columns" not in self.reading:
            return np.arange(archive.cases.values.shape[1])
        fitted = self.reading["columns"]
        if differing := sorted(set(fitted) ^ set(archive.value_names)):
            raise InputError(f"the members differ from those that BMA was fitted to, in {listing(differing)}")
        return np.array([archive.value_names.index(name) for name in fitted])


def check_model_name(path: Path, groups: int) -> None:
    if path.suffix.lower() != ".nc" and groups > MOST_JSON_GROUPS:
        raise InputError(f"{groups:,} groups is over the limit of {MOST_JSON_GROUPS:,} for JSON; store them as .nc")
