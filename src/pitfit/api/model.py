"""What is learnt from an archive: one recalibrator a group."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any

import xarray as xr

from pitfit.api.applying import Application
from pitfit.api.batches.workers import Workers
from pitfit.api.group_fits import Unfitted
from pitfit.api.group_lookup import GroupLookup
from pitfit.api.history import History
from pitfit.api.inputs import log
from pitfit.api.parameters import Settings, to_parameters
from pitfit.api.protection import protect, protect_output
from pitfit.api.status import Status, status_of
from pitfit.api.updating import Update
from pitfit.archive.archive import Key
from pitfit.compat.models import migrated_model
from pitfit.compat.readings import as_reading, from_reading
from pitfit.errors import InputError, printable
from pitfit.fits.outputs import Request
from pitfit.fits.recalibrator import Recalibrator
from pitfit.formats import netcdf_text
from pitfit.layouts.layout import Layout, Needs, axes_from_keys
from pitfit.layouts.schema import Schema
from pitfit.layouts.sources import open_layout
from pitfit.layouts.tables.large_tables import NotInParts, TableParts, columns_to_cut_by, read_in_parts
from pitfit.layouts.unused_flags import warn_of_unused
from pitfit.messages.timing_advice import STATE_THE_DELAY, STATE_THE_ISSUE, without_advice
from pitfit.messages.wording import worded
from pitfit.reports.tables import fit_lines
from pitfit.settings import Hints
from pitfit.storage import grid_files
from pitfit.storage.atomic import PathName
from pitfit.storage.codec import decoded, encoded, not_stored
from pitfit.storage.model_files import write_record
from pitfit.storage.records import Record
from pitfit.storage.revisions import Revision, locked

MOST_JSON_GROUPS = 20_000
# The defaults of a Model's arguments.
NOTHING: Mapping[Any, Any] = MappingProxyType({})
NOT_FROM_A_FILE = Revision()


# The released arguments are in another order than the fields, so the codec must pass them by name.
@dataclass(frozen=True, eq=False, repr=False, init=False, kw_only=True)
class Model:
    """A recalibration for each group of an archive, from `fit_archive` or `load`.

    Attributes:
        kind: The kind of forecast: "pit", "normal", "members", "quantiles", "point", "cdf", "event" or "categories".
        by: The columns that define groups.
        groups: A `Recalibrator` for each key, which is a tuple of those columns' text.
        schema: How the archive was read, so that new forecasts are read alike, and others are refused.
        history: What the archive showed, and what has been taken in since.
        reading: The schema and the history as one plain record. Earlier releases took and gave only this.
        unfitted: The groups that had too little to fit. `apply` leaves them as they are.
        coordinates: The groups' axes, for storing as netCDF.
        files: Where the model was loaded from, which no output may replace.
        revision: That file as it then was, so that another job's changes to it are not lost.

    Examples:
        >>> archive = pd.DataFrame({"site": ["a", "b"] * 50, "pit": rng.uniform(size=100)})
        >>> model = pitfit.fit_archive(archive, by="site")
        >>> model["a",].calibration.n
        50
    """

    kind: str
    by: tuple[str, ...]
    groups: Mapping[Key, Recalibrator]
    unfitted: Mapping[Key, Unfitted]
    schema: Schema
    history: History
    coordinates: xr.Dataset | None = not_stored()
    files: tuple[Path, ...] = not_stored(())
    revision: Revision = not_stored()

    def __init__(
        self,
        kind: str,
        by: tuple[str, ...],
        groups: Mapping[Key, Recalibrator],
        reading: Mapping[str, Any] = NOTHING,
        unfitted: Mapping[Key, Unfitted] = NOTHING,
        coordinates: xr.Dataset | None = None,
        files: tuple[Path, ...] = (),
        revision: Revision = NOT_FROM_A_FILE,
        *,
        schema: Schema | None = None,
        history: History | None = None,
    ) -> None:
        if reading is not NOTHING or schema is None or history is None:
            records = from_reading(kind, reading)
            schema, history = decoded(records["schema"], Schema), decoded(records["history"], History)
        vars(self).update(
            kind=kind,
            by=by,
            groups=groups,
            unfitted={} if unfitted is NOTHING else unfitted,
            coordinates=coordinates,
            files=files,
            revision=Revision() if revision is NOT_FROM_A_FILE else revision,
            schema=schema,
            history=history,
        )

    @property
    def reading(self) -> Record:
        """The `schema` and the `history` as one flat dictionary, in the form that earlier releases gave."""
        return as_reading(self.schema, self.history)

    def __getitem__(self, key: Key) -> Recalibrator:
        if key not in self.groups:
            raise self._lookup.unseen(key)
        return self.groups[key]

    def apply(
        self,
        source: Any,
        quantiles: Sequence[float] = (),
        thresholds: Sequence[float] = (),
        *,
        output: PathName | None = None,
        decimals: int | None = None,
        scenarios: int | None = None,
        seed: int = 0,
        submission: bool = False,
        keep_unseen: bool = False,
        insist: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        **columns: Any,
    ) -> Any:
        """Recalibrate new forecasts, and give them back in the layout that they came in.

        Args:
            source: As for `check`. A frame comes back as the same kind of frame, with its index and dtypes, and a
                library's object as its own type, where that can hold the result.
                A text file comes back as a pandas frame, and netCDF as a Dataset.
            quantiles: Levels to give in place of the forecast's own form.
            thresholds: Values to give the probability of exceeding.
            output: A file or folder to write, in place of returning the data.
            decimals: Round forecast values to this many. By default, counts stay whole and nothing else is rounded.
            scenarios: Give so many joint paths over each issue time's leads and series, as m1, m2, ...
            seed: The seed of the scenarios' draws.
            submission: For a hub, give a model-output file as the hubverse defines it, with one row a value.
            keep_unseen: Leave the groups that the model lacks as they are, instead of refusing them.
            insist: Use the model even on another quantity, level, period or place than it was fitted to.
            workers, scheduler: As for `fit_archive`.
            **columns: The command's flags for naming columns, such as `mean="fc"`. The model remembers its own.
                `statistic="mean"` or `"median"` says what a point forecast becomes.
                Outcomes in `source`, or given as `outcomes`, are used for the forecasts issued after they were known.

        Raises:
            InputError: If the forecasts cannot be read, or are of another kind, unit, quantity or group than
                the model's.
        """
        # Paths run along the leads of one issue time, so they need times even if the fits do not.
        needs = Needs.WHATEVER_IS_THERE if scenarios else None
        whole = "scenarios need all the series together" if scenarios else None if output else "--output is not given"
        layout, lines = self._layout_of(source, columns, needs, insist, whole)
        if output is not None:
            protect_output(source, layout, Path(output), self.files)
        for line in lines:
            log.info(line)
        with Workers(workers, scheduler) as pool:
            request = Request.of(quantiles, thresholds, scenarios, seed)
            application = Application(self._lookup, request, pool, decimals, keep_unseen, submission=submission)
            delivered = application.deliver(layout, None if output is None else Path(output))
        log.info(application.summary(layout))
        return delivered if output is None else Path(output)

    def update(
        self,
        source: Any,
        outcomes: Any = None,
        *,
        output: PathName | None = None,
        insist: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        **columns: Any,
    ) -> "Model":
        """The same fit, with newer outcomes taken into its recent errors and its score. None is ever taken twice.

        Outcomes that are misdated or far out are named and left out. It warns if the correction is now doing harm.

        Args:
            source: Forecasts as they were issued, with their outcomes. It may overlap what the model has seen.
            outcomes: As for `check`.
            output: Where to save the result. It may be the file that this model came from. If another job has written
                to that since, the outcomes are added to what it wrote.
            insist: As for `apply`.
            workers, scheduler: As for `fit_archive`.
            **columns: The command's flags for naming columns. The model remembers its own.

        Raises:
            InputError: If the model keeps no recent errors, or the source has no outcomes or is unlike its
                archive.
        """
        with nullcontext() if output is None else locked(output):
            model = self if output is None else self._as_now_in(output)
            if not model.schema.timing.is_used:
                raise InputError("this model keeps no recent errors; fit again, with times and with --adjust auto")
            layout, lines = model._layout_of(source, columns | {"outcomes": outcomes}, Needs.OUTCOMES, insist)
            protect(source, layout.files, [output])
            with Workers(workers, scheduler) as pool:
                update = Update(model._lookup, pool)
                model = replace(model, **update.run(layout), revision=replace(model.revision, unsaved=True))
            if output is not None:
                model._write(output)
        for line in (*lines, update.summary(), *model._timing_notes):
            log.info(line)
        return model

    def status(self, max_age: Any = None) -> Status:
        """What the model was fitted to, how it has done since, and whether it needs attention.

        Args:
            max_age: It also needs attention if its last outcome is older than this, such as "3d".
        """
        return status_of(self._lookup, max_age)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a model file to `path`: netCDF if it ends in .nc, and otherwise JSON."""
        with locked(path):
            self._write(path)

    def _as_now_in(self, path: PathName) -> "Model":
        """What another job has made of this model's file, if it has."""
        self.revision.check_writing(path)
        if not self.revision.is_overtaken(path):
            return self
        log.info(f"{path} has changed since it was loaded, so it is read again")
        assert self.revision.read is not None
        return self.revision.read(path)

    def _write(self, path: PathName) -> None:
        check_model_name(Path(path), len(self.groups))
        self.revision.check_writing(path)
        if Path(path).suffix.lower() == ".nc":
            netcdf_text.write(grid_files.with_header(self.to_parameters()), path, "fit")
        else:
            write_record(self.to_record(), path)
        self.revision.written(path)

    def to_record(self) -> Record:
        """The model as a dictionary of text, numbers and arrays, as a model file holds it."""
        return encoded(self)

    @classmethod
    def from_record(cls, record: Record) -> "Model":
        """The model that a `record` from `to_record` holds. It may be of any version."""
        return decoded(migrated_model(record), cls)

    def to_parameters(self) -> xr.Dataset:
        """The model as a Dataset over its groups' axes, as a `GridModel` and a netCDF file hold it."""
        coordinates = self.coordinates
        if coordinates is None:
            coordinates = axes_from_keys(self.by, [*self.groups, *self.unfitted])
        base = self._lookup.base
        settings = Settings(self.schema, self.history, base.lower, base.upper)
        return to_parameters(self.groups, self.unfitted, coordinates, settings)

    def __repr__(self) -> str:
        lines = fit_lines(self.by, self.groups, bool(self.schema.timing.dated))
        lines += [*self.history.caveats, *self._timing_notes]
        return "\n".join(printable(worded(line)) for line in lines)

    @property
    def _timing_notes(self) -> list[str]:
        if not self.schema.timing.is_assumed or self.history.adjust != "auto":
            return []
        why = "This model uses no recent errors, since nothing said when outcomes are known."
        return [f"{why} When you fit, {STATE_THE_ISSUE}. Otherwise {STATE_THE_DELAY}."]

    @cached_property
    def _lookup(self) -> GroupLookup:
        return GroupLookup(self.by, self.groups, self.unfitted, self.schema, self.history)

    def _layout_of(
        self,
        source: Any,
        flags: dict[str, Any],
        needs: Needs | None = None,
        insist: bool = False,
        whole: str | None = None,
    ) -> tuple[Layout, list[str]]:
        """New forecasts, read as the archive was and held to its schema, and the lines that say how they were read.

        A large table is read in parts if it can be, unless there is a reason to want it `whole`.
        """
        schema = self.schema
        needs = needs or schema.needs
        if not schema.timing.is_used and flags.get("outcomes") is not None:
            raise InputError("this model keeps no recent errors, so it has no use for --outcomes")
        hints = schema.hints_for(needs, flags)

        def columns(names: Sequence[str]) -> list[str]:
            if whole or not (self.by or schema.roles.series):
                raise NotInParts(whole or "the model has only one series")
            return columns_to_cut_by(names, self.by, schema.roles.series, hints)

        def in_parts(table: TableParts) -> Layout:
            deque(table.checked(self.by), maxlen=0)
            return table.first

        layout = read_in_parts(source, hints, needs, columns, in_parts, partial(open_layout, source, hints, needs))
        found = Schema.of(layout, self.by)
        # A hub's other targets are left as they are.
        schema.check(found, layout.source, insist, besides=["target"] if self.history.extent.targets else [])
        warn_of_unused(Hints.of(flags), layout, in_training=False)
        # Only a fit can be told the timing, so they get no advice on that.
        return layout, list(map(without_advice, found.recognised))


def check_model_name(path: Path, groups: int) -> None:
    """Refuse a JSON file for a model of too many groups."""
    if path.suffix.lower() != ".nc" and groups > MOST_JSON_GROUPS:
        raise InputError(f"{groups:,} groups is over the limit of {MOST_JSON_GROUPS:,} for JSON; store them as .nc")
