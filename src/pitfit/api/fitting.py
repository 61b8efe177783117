"""`fit_archive`: one recalibration for each group of an archive."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pitfit.api.archive_reader import ArchiveReader
from pitfit.api.batches.batch import Batch, name_of, one_for_each
from pitfit.api.batches.engine import Engine, alike
from pitfit.api.batches.workers import Workers
from pitfit.api.group_fits import (
    CONSTANT_OUTCOMES,
    FITTED,
    NO_DATA,
    STATUSES,
    TOO_FEW_CASES,
    PackedFit,
    PackedGroups,
    SharedGroups,
    Unfitted,
    unpacked_fit,
    without_band,
)
from pitfit.api.inputs import Inputs
from pitfit.api.model import MOST_JSON_GROUPS, Model, check_model_name
from pitfit.api.protection import protect
from pitfit.api.scenarios import MOST_GROUPS, Dependence
from pitfit.api.sharing import SharedFit
from pitfit.archive.archive import Key, describe_key
from pitfit.backtesting.overlap import MOST_CASES, unstated_overlap
from pitfit.backtesting.replay import fit_group
from pitfit.cases import Cases
from pitfit.errors import TooFewCasesError, warn
from pitfit.fits.recalibrator import Recalibrator
from pitfit.formats.table import tidy
from pitfit.messages.progress import Tick
from pitfit.numerics.arrays import Ints
from pitfit.numerics.classes import class_maxima
from pitfit.numerics.order import distinct
from pitfit.reports.suspicions import MOST_GAIN, outlier_remarks, plainly_ordinary, summed_remarks, suspicions
from pitfit.reports.words import NOT_CONVERGED, overlap_remark
from pitfit.series.by_series import joined
from pitfit.series.memory import Memory
from pitfit.settings import Options
from pitfit.storage.atomic import PathName

SUSPICIONS_SHOWN = 3
# The series of one group are fitted so quickly that fewer than this many are not worth starting other processes.
SERIES_FOR_WORKERS = 10_000


class _BatchFit(NamedTuple):
    """What a batch gave.

    Attributes:
        fit: The fit of its groups or its series, or None if none could be fitted.
        unfitted: Why a group has none, by its name in the batch.
        gains: The predicted gain of each of the others.
        used, left_out: For a batch of series, how many cases had a PIT, and how many were outliers.
    """

    fit: Recalibrator | PackedFit | None
    unfitted: dict[str, Unfitted]
    gains: dict[str, float]
    used: int = 0
    left_out: int = 0


def fit_archive(
    source: Any,
    outcomes: Any = None,
    *,
    by: str | Sequence[str] = (),
    pool: str | Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    output: PathName | None = None,
    **settings: Any,
) -> Model:
    """Fit a recalibration to each group of an archive.

    Args:
        source, outcomes: As for `check`.
        by: Columns whose values each get their own recalibration. By default, a grid's dimensions.
        pool: Dimensions or columns along which to share one instead.
        workers: Processes to spread the groups over. By default, on Linux, one for each core.
        scheduler: The address of a Dask cluster to use instead.
        output: Where to save the model, as .json or .nc.
        **settings: The command's other flags, as for `check`.

    Raises:
        InputError: If the source cannot be read, or a setting does not suit it. The message says what is
            wrong and where.
        TooFewCasesError: If no group has cases enough to fit.

    Examples:
        >>> archive = pd.DataFrame({"mean": 0.0, "sd": 1.0, "observed": rng.normal(2, 1, 500)})
        >>> model = pitfit.fit_archive(archive)
        >>> model.apply(pd.DataFrame({"mean": [10.0], "sd": [1.0]})).round()
           mean   sd
        0  12.0  1.0
    """
    reader = ArchiveReader.open(source, by, pool, settings | {"outcomes": outcomes}, backtests=False)
    protect(source, reader.inputs.layout.files, [output])
    if output is not None:
        check_model_name(Path(output), reader.group_count)
    with Workers(workers, scheduler) as running:
        model = fit_model(reader, running)
    if output is not None:
        model.save(output)
    return model


def fit_model(reader: ArchiveReader, workers: Workers, share: Callable[[], SharedFit | None] | None = None) -> Model:
    """Fit every group of an archive. Every fit, from any source, is made here.

    `share` may stand in for the fit to the reader's own sample.
    """
    inputs = reader.inputs
    series_count = None if share or reader.sample is None else reader.sample.sharing.series_count
    if series_count and series_count < SERIES_FOR_WORKERS and not workers.always:
        workers = Workers()
    share = cache(share or (lambda: SharedFit.of(reader.sample)))
    found = _Fits(reader)
    with reader.progress("fit", 1, "series" if series_count else "groups", series_count) as shown:
        for part in reader.reviewed():
            found.add(part, part.engine(workers, shown), share())
    workers.rest()  # joining the batches takes the most memory
    _review_fits(reader, len(found.gains), found.unfitted)
    _warn_of_suspicions(found.doubts)
    return Model(
        inputs.layout.kind,
        tuple(map(tidy, inputs.by)),
        found.groups(share()),
        unfitted=found.unfitted,
        coordinates=reader.coordinates([*found.gains, *found.unfitted]),
        schema=inputs.schema,
        history=replace(reader.history, dependence=found.dependence()),
    )


class _Fits:
    """Gathers the fits of an archive's parts. Very many groups are packed as they come, and go without their bands.

    Attributes:
        gains: The predicted gain of each group that has a fit.
        unfitted: The other groups.
        doubts: What the user should look into.
    """

    def __init__(self, reader: ArchiveReader) -> None:
        self.gains: dict[Key, float] = {}
        self.unfitted: dict[Key, Unfitted] = {}
        self.doubts: list[str] = []
        self._reader = reader
        self._pack = reader.group_count > MOST_JSON_GROUPS
        self._own: dict[Key, Recalibrator | PackedFit] = {}
        self._of_batches: list[Recalibrator] = []
        self._cases_used = 0
        self._dependence: Dependence | None = None
        self._errors: list[Memory] = []

    def add(self, part: Inputs, engine: Engine, shared: SharedFit | None) -> None:
        """Fit one more part's batches."""
        groups = part.groups
        is_first = not self.gains
        if shared is None:
            results = engine.map(alike(partial(_fit_alone, part.options, self._pack)), one_for_each(groups))
        else:
            work = _fit_groups if shared.sharing.is_of_groups else _fit_series
            results = engine.map(alike(partial(work, shared)), shared.sharing.batches(part.archive.cases, groups))
        for batch, result in results:
            self._keep(part, batch, result, is_shared=shared is not None)
        fitted = {key: rows for key, rows in groups.items() if key in self.gains}
        if shared is None or shared.sharing.is_of_groups:
            self._review_groups(part, fitted)
        elif is_first and fitted:
            self._doubt((), _doubts(part, fitted[()], self.gains[()], shared.fit, has_own_outliers=False))
        self._remember_errors(part, fitted, shared)

    def groups(self, shared: SharedFit | None) -> Mapping[Key, Recalibrator]:
        """Each fitted group's recalibrator, once all the parts have been added."""
        if shared is None or not self._of_batches:
            return PackedGroups(self._own) if self._pack else dict(PackedGroups(self._own))
        fit = joined(self._of_batches)
        self._of_batches.clear()
        if shared.sharing.is_of_groups:
            return SharedGroups(without_band(fit), {key: name_of(key) for key in self.gains})
        return {(): replace(fit, calibration=replace(fit.calibration, n=self._cases_used))}

    def dependence(self) -> Dependence | None:
        """The past errors for scenarios. None if there can be none, or only one forecast is issued at a time."""
        if self._dependence is None:
            return None
        dependence = self._dependence.taking_in(self._errors)
        self._errors.clear()
        entries = dependence.errors.newest
        has_paths = len(dependence.errors.names) > 1 or len(distinct(entries.lead)) > 1
        return dependence if has_paths or self._reader.group_count > len(self.gains) + len(self.unfitted) else None

    def _keep(self, part: Inputs, batch: Batch, result: _BatchFit, is_shared: bool) -> None:
        for key, name in zip(batch.keys, batch.names or ("",), strict=True):
            if name in result.gains:
                self.gains[key] = result.gains[name]
            elif name in result.unfitted:
                self.unfitted[key] = result.unfitted[name]
        if result.fit is None:
            return
        if is_shared:
            self._of_batches.append(unpacked_fit(result.fit))
        else:
            self._own[batch.keys[0]] = result.fit
        self._cases_used += result.used
        if result.left_out:
            self._doubt((), outlier_remarks(part.archive, batch.rows, self._of_batches[-1].base))

    def _review_groups(self, part: Inputs, fitted: Mapping[Key, Ints]) -> None:
        ordinary = plainly_ordinary(part.archive, part.groups)
        for key, rows in fitted.items():
            self._doubt(key, _doubts(part, rows, self.gains[key], self._own.get(key), is_ordinary=key in ordinary))

    def _doubt(self, key: Key, lines: list[str]) -> None:
        self.doubts += [f"{describe_key(self._reader.inputs.by, key)}: {line}" for line in lines]

    def _remember_errors(self, part: Inputs, fitted: Mapping[Key, Ints], shared: SharedFit | None) -> None:
        """Keep a part's latest errors, for scenarios."""
        archive = part.archive
        cases = archive.cases
        reader = self._reader
        share = len(part.groups) / reader.group_count if part.by else 1 / len(reader.parts)
        if not fitted or not cases.timed or cases.forecasts.no_other_form:
            return
        if share == 1 and len(distinct(cases.issued)) == len(cases):
            return
        of_issued = reader.group_count > MOST_GROUPS or shared is not None
        dependence = self._dependence or Dependence.for_archive(archive, list(map(tidy, part.by)), share, of_issued)
        self._errors.append(dependence.errors_in(archive, fitted, lambda key: unpacked_fit(self._own[key])))
        if self._dependence is None:
            weight = shared.member_weight if shared else dependence.member_weight_in(archive, self._errors[0])
            self._dependence = replace(dependence, member_weight=weight)


def _doubts(
    part: Inputs,
    rows: Ints,
    gain: float,
    fit: Recalibrator | PackedFit | None,
    is_ordinary: bool = False,
    has_own_outliers: bool = True,
) -> list[str]:
    """What looks amiss in the group in these `rows`. If it is worked in batches, its outliers are named with those."""
    lines = _overlap_remarks(part, rows, fit)
    if part.looks_summed:
        lines += summed_remarks(part.archive, rows)
    if is_ordinary and gain <= MOST_GAIN:
        return lines
    found = suspicions(part.archive, rows, [gain])
    return (found or (outlier_remarks(part.archive, rows) if has_own_outliers else [])) + lines


def _fit_alone(options: Options, pack: bool, cases: Cases, tick: Tick) -> _BatchFit:
    """Fit a batch of one group, which has a fit of its own."""
    if unfitted := _without_spread(cases.as_one_series()):
        return _BatchFit(None, unfitted, {})
    try:
        fit = fit_group(cases, options, tick)
    except TooFewCasesError as error:
        return _BatchFit(None, {"": Unfitted(TOO_FEW_CASES, int(cases.complete.sum()), str(error))}, {})
    if not fit.converged:
        warn(NOT_CONVERGED)
    return _BatchFit(PackedFit.of(fit) if pack else fit, {}, {"": fit.gain.mean})


def _fit_groups(shared: SharedFit, cases: Cases, tick: Tick) -> _BatchFit:
    """Fit a batch of groups that share a fit."""
    options = shared.sharing.options
    options.settled_for(cases)  # to refuse what is wrong
    unfitted = _without_spread(cases)
    if len(unfitted) == len(cases.series_names):
        return _BatchFit(None, unfitted, {})
    fit, training = shared.fit.fit_series(cases.for_training(), options)
    pits = zip(cases.series_names, training.base_pits.of_each_series(), strict=True)
    fit, reasons = fit.with_plain_maps({name: own for name, own in pits if name not in unfitted}, options)
    counts = dict(zip(cases.series_names, np.bincount(cases.series_codes, cases.complete).tolist(), strict=True))
    unfitted |= {name: Unfitted(TOO_FEW_CASES, int(counts[name]), reason) for name, reason in reasons.items()}
    assert fit.adjustment is not None
    assert fit.adjustment.by_group is not None
    gains = dict(zip(fit.adjustment.by_group.names, fit.adjustment.by_group.values[:, 0].tolist(), strict=True))
    return _BatchFit(fit if gains else None, unfitted, gains)


def _fit_series(shared: SharedFit, cases: Cases, tick: Tick) -> _BatchFit:
    """Fit a batch of the series of one group."""
    cases = cases.for_training().with_own_series()
    if not len(cases):
        return _BatchFit(None, {}, {})
    fit, training = shared.fit.fit_series(cases, shared.sharing.options)
    return _BatchFit(fit, {}, {"": fit.gain.mean}, len(training.base_pits.cases), len(cases) - len(training.cases))


def _without_spread(cases: Cases) -> dict[str, Unfitted]:
    """The series that have no outcomes, or always the same one, each with that reason."""
    complete = cases.complete
    series, outcomes = cases.series_codes[complete], cases.observed[complete]
    counts = np.bincount(series, minlength=len(cases.series_names))
    highest, lowest = (sign * class_maxima(series, sign * outcomes, len(counts)) for sign in (1, -1))
    found = {}
    for at in np.flatnonzero((counts == 0) | ((counts > 1) & (highest == lowest))):
        constant = Unfitted(CONSTANT_OUTCOMES, int(counts[at]), "the outcomes are all the same, which is zero spread")
        found[cases.series_names[at]] = constant if counts[at] else Unfitted(NO_DATA, 0, "no forecast has an outcome")
    return found


def _overlap_remarks(inputs: Inputs, rows: Ints, fit: Recalibrator | PackedFit | None) -> list[str]:
    """A remark if errors overlap for longer than the timing allows. Packed or shared fits are left to `check`."""
    if not isinstance(fit, Recalibrator) or not any(stage.uses_past_errors for stage in fit.stages):
        return []
    cases = inputs.archive.cases
    if cases.timing_assumed or not cases.timed or inputs.options.adjust != "auto":
        return []
    overlap = unstated_overlap(cases[rows[-MOST_CASES:]].for_training())
    return [overlap_remark(asdict(overlap), inputs.archive.dated)] if overlap else []


def _warn_of_suspicions(found: list[str]) -> None:
    for line in found[:SUSPICIONS_SHOWN]:
        warn(line)
    if len(found) > SUSPICIONS_SHOWN:
        warn(f"{len(found) - SUSPICIONS_SHOWN:,} more groups are in doubt; check lists them")


def _review_fits(reader: ArchiveReader, fitted: int, fits: dict[Key, Unfitted]) -> None:
    """Tell how many groups were `fitted`, and warn of the others' `fits`. With none fitted, raise an error."""
    inputs = reader.inputs
    counts = Counter(fit.status for fit in fits.values()) + Counter({FITTED: fitted})
    if inputs.gridded:
        states = [f"{counts[status]:,} {status.replace('_', ' ')}" for status in STATUSES if counts[status]]
        reader.tell([f"Groups: {', '.join(states)}"])
    failed = [key for key, fit in fits.items() if fit.status != NO_DATA]
    if not failed or reader.may_be_empty:  # the caller then reads each group's status
        return
    where = f"{inputs.layout.source}, {describe_key(inputs.by, failed[0])}" if inputs.by else inputs.layout.source
    first = f"{where}: {fits[failed[0]].reason}"
    if not counts[FITTED] and not counts[CONSTANT_OUTCOMES]:
        raise TooFewCasesError(f"{first}; try --pool" if inputs.gridded else first)
    warn(f"{len(failed):,} groups have too little to fit, and apply will leave them as they are, such as {first}")
