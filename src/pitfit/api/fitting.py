"""`fit_archive`: one recalibration for each group of an archive."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import Any

from pitfit.api.archive_reader import ArchiveReader
from pitfit.api.history import History
from pitfit.api.inputs import Inputs
from pitfit.api.model import MOST_JSON_GROUPS, Model, check_model_name
from pitfit.api.parameters import PackedGroup, PackedGroups, unpacked_group
from pitfit.api.protection import protect
from pitfit.api.scenarios import Dependence
from pitfit.api.sharing import map_points, sample_of
from pitfit.backtesting.overlap import MOST_CASES, unstated_overlap
from pitfit.backtesting.replay import chosen_half_life, replay
from pitfit.cases import Cases
from pitfit.errors import TooFewCasesError, warn
from pitfit.formats.table import tidy
from pitfit.groups.archive import Key, describe_key
from pitfit.groups.engine import alike
from pitfit.groups.status import CONSTANT_OUTCOMES, FITTED, NO_DATA, STATUSES, TOO_FEW_CASES, Unfitted
from pitfit.groups.workers import Workers
from pitfit.numerics.arrays import Ints
from pitfit.numerics.order import distinct
from pitfit.pipeline import fit_base
from pitfit.points.batch import Batch
from pitfit.points.shared import Shared, rows_of_points
from pitfit.progress import Tick, no_tick
from pitfit.recalibrator import Recalibrator, fit_recalibrators
from pitfit.reports.suspicions import MOST_GAIN, outlier_remarks, plainly_ordinary, summed_remarks, suspicions
from pitfit.reports.words import NOT_CONVERGED, overlap_remark
from pitfit.settings import Options
from pitfit.storage.atomic import PathName

SUSPICIONS_SHOWN = 3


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

    Examples:
        >>> archive = pd.DataFrame({"mean": 0.0, "sd": 1.0, "observed": rng.normal(2, 1, 500)})
        >>> model = pitfit.fit_archive(archive)
        >>> model.apply(pd.DataFrame({"mean": [10.0], "sd": [1.0]})).round()
           mean   sd
        0  12.0  1.0
    """
    inputs = Inputs.read(source, by, pool, settings | {"outcomes": outcomes}, backtests=False)
    protect(source, inputs.layout.files, [output])
    reader = ArchiveReader(inputs)
    if output is not None:
        check_model_name(Path(output), reader.group_count)
    with Workers(workers, scheduler) as running:
        model = fit_model(reader, running, shared_fit(sample_of(inputs), inputs.options))
    if output is not None:
        model.save(output)
    return model


def shared_fit(sample: Cases | None, options: Options) -> Shared | None:
    return None if sample is None else Shared.fit(sample, options)


def fit_model(reader: ArchiveReader, workers: Workers, shared: Shared | None) -> Model:
    """Every fit, from any source, is made here.

    Very many groups are packed as they come, and go without their bands. So are points with a `shared` fit.
    """
    inputs = reader.inputs
    pack = reader.group_count > MOST_JSON_GROUPS or shared is not None
    fitted: dict[Key, Any] = {}
    unfitted: dict[Key, Unfitted] = {}
    suspect: list[str] = []
    work = partial(_fit_group, inputs.options, pack)
    with reader.progress("fit", 1, "groups") as shown:
        for part in reader.reviewed():
            if shared:
                fits = map_points(part, part.groups, partial(_fit_points, shared), workers, shown)
            else:
                fits = part.engine(workers, shown).map(alike(work), part.groups)
            ordinary = plainly_ordinary(part.archive, part.groups)
            for key, fit in fits:
                if isinstance(fit, Unfitted):
                    unfitted[key] = fit
                else:
                    fitted[key] = fit
                    doubts = _doubts(part, part.groups[key], fit, key in ordinary)
                    suspect += [f"{describe_key(inputs.by, key)}: {line}" for line in doubts]
            reader.history = reader.history.joined(History(dependence=_dependence(reader, part, fitted)))
    _review_fits(reader, len(fitted), unfitted)
    _warn_of_suspicions(suspect)
    return Model(
        inputs.layout.kind,
        tuple(map(tidy, inputs.by)),
        PackedGroups(fitted) if pack else fitted,
        unfitted=unfitted,
        coordinates=inputs.layout.coordinates(inputs.by),
        schema=inputs.schema,
        history=reader.history,
    )


def _doubts(part: Inputs, rows: Ints, fit: Recalibrator | PackedGroup, is_ordinary: bool) -> list[str]:
    gain = fit.predicted if isinstance(fit, PackedGroup) else fit.gain.mean
    lines = _overlap_remarks(part, rows, fit)
    if part.looks_summed:
        lines += summed_remarks(part.archive, rows)
    if not is_ordinary or gain > MOST_GAIN:
        lines = (suspicions(part.archive, rows, [gain]) or outlier_remarks(part.archive, rows)) + lines
    return lines


def _dependence(reader: ArchiveReader, part: Inputs, fitted: dict[Key, Any]) -> Dependence | None:
    """That of one part's latest errors. None if there can be no scenarios, or only one forecast is issued at a time."""
    archive = part.archive
    cases = archive.cases
    groups = {key: rows for key, rows in part.groups.items() if key in fitted}
    share = len(part.groups) / reader.group_count
    if not groups or not cases.timed or cases.forecasts.no_other_form:
        return None
    if share == 1 and len(distinct(cases.issued)) == len(cases):
        return None
    dependence = Dependence.for_archive(archive, list(map(tidy, part.by)), reader.group_count, share)
    is_first = reader.history.dependence is None
    dependence = dependence.taking_in(archive, groups, lambda key: unpacked_group(fitted[key]), weigh=is_first)
    return dependence if share < 1 or dependence.past.errors[:1].size > 1 else None


def fit_group(cases: Cases, options: Options, tick: Tick = no_tick) -> Recalibrator:
    """Fit one group's cases, which must have been reviewed. A half-life of "auto" is chosen by a backtest."""
    options.settled_for(cases)  # to refuse what is wrong before any refit
    cases = cases.for_training()
    replayed = replay(cases, options, None, tick) if options.half_life == "auto" else None
    (fitted,) = fit_recalibrators(fit_base(cases, options), [chosen_half_life(options, replayed)])
    return fitted


def _fit_group(options: Options, pack: bool, cases: Cases, tick: Tick) -> Recalibrator | PackedGroup | Unfitted:
    return _fit_or_why_not(partial(fit_group, cases, options, tick), cases, pack)


def _fit_points(shared: Shared, cases: Cases) -> list[Recalibrator | PackedGroup | Unfitted]:
    @cache
    def batch() -> Batch:
        shared.options.settled_for(cases)  # to refuse what is wrong
        return Batch.fit(shared, cases.for_training())

    def fit(point: int) -> Recalibrator:
        return batch().with_plain_map(point)[0]

    return [_fit_or_why_not(partial(fit, at), cases[rows], pack=True) for at, rows in enumerate(rows_of_points(cases))]


def _fit_or_why_not(fit: Callable[[], Recalibrator], cases: Cases, pack: bool) -> Recalibrator | PackedGroup | Unfitted:
    """The fit, packed if that is asked for, or else why there is none."""
    count = int(cases.complete.sum())
    if not count:
        return Unfitted(NO_DATA, count, "no forecast has an outcome")
    if cases.has_constant_outcomes:
        return Unfitted(CONSTANT_OUTCOMES, count, "the outcomes are all the same, which is zero spread")
    try:
        fitted = fit()
    except TooFewCasesError as error:
        return Unfitted(TOO_FEW_CASES, count, str(error))
    if not fitted.converged:
        warn(NOT_CONVERGED)
    return PackedGroup.of(fitted) if pack else fitted


def _overlap_remarks(inputs: Inputs, rows: Ints, fit: Recalibrator | PackedGroup) -> list[str]:
    """Groups that are so many as to be packed are left to `check`."""
    if isinstance(fit, PackedGroup) or not any(stage.uses_past_errors for stage in fit.stages):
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
    """`fits` are those of the other groups."""
    inputs = reader.inputs
    counts = Counter(fit.status for fit in fits.values()) + Counter({FITTED: fitted})
    if inputs.gridded:
        states = [f"{counts[status]:,} {status.replace('_', ' ')}" for status in STATUSES if counts[status]]
        reader.tell([f"Grid points: {', '.join(states)}"])
    failed = [key for key, fit in fits.items() if fit.status != NO_DATA]
    if not failed or reader.may_be_empty:  # the caller then reads each group's status
        return
    place = f"{inputs.layout.source}, {describe_key(inputs.by, failed[0])}" if inputs.by else inputs.layout.source
    first = f"{place}: {fits[failed[0]].reason}"
    if not counts[FITTED] and not counts[CONSTANT_OUTCOMES]:
        raise TooFewCasesError(f"{first}; try --pool" if inputs.gridded else first)
    warn(f"{len(failed):,} groups have too little to fit, and apply will leave them as they are, such as {first}")
