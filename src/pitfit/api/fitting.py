"""`fit_archive`: one recalibration for each group of an archive."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import Any

from pitfit.api.archive_reader import ArchiveReader
from pitfit.api.inputs import Inputs, log
from pitfit.api.model import MOST_JSON_GROUPS, Model, check_model_name
from pitfit.api.one_group import fit_group
from pitfit.api.parameters import PackedGroup, PackedGroups, unpacked_group
from pitfit.api.protection import protect
from pitfit.api.scenarios import Dependence
from pitfit.api.sharing import map_points, sample_of
from pitfit.backtesting.overlap import MOST_CASES, unstated_overlap
from pitfit.cases import Cases
from pitfit.errors import TooFewCasesError, warn
from pitfit.formats.table import tidy
from pitfit.groups.archive import Key, describe_key
from pitfit.groups.engine import alike
from pitfit.groups.status import CONSTANT_OUTCOMES, FITTED, NO_DATA, STATUSES, TOO_FEW_CASES, Unfitted
from pitfit.groups.workers import Workers
from pitfit.numerics.arrays import Ints
from pitfit.numerics.order import distinct
from pitfit.points.batch import Batch
from pitfit.points.shared import Shared, rows_of_points
from pitfit.progress import Tick, progress
from pitfit.recalibrator import Recalibrator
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
    """Very many groups are packed as they come, and go without their bands. So are points with a `shared` fit."""
    inputs = reader.inputs
    pack = reader.group_count > MOST_JSON_GROUPS or shared is not None
    fitted: dict[Key, Any] = {}
    unfitted: dict[Key, Unfitted] = {}
    suspect: list[str] = []
    dependence = None
    work = partial(_fit_group, inputs.options, pack)
    with progress("fit", reader.group_count, "groups", hidden=reader.quiet) as shown:
        for part in reader.reviewed():
            if shared:
                fits = map_points(part, part.groups, partial(_fit_points, shared), workers, shown)
            else:
                fits = part.engine(workers, shown).map(alike(work), part.groups)
            ordinary = set() if reader.quiet else plainly_ordinary(part.archive, part.groups)
            for key, fit in fits:
                if isinstance(fit, Unfitted):
                    unfitted[key] = fit
                    continue
                fitted[key] = fit
                if not reader.quiet:
                    rows = part.groups[key]
                    gain = fit.predicted if isinstance(fit, PackedGroup) else fit.gain.mean
                    lines = _overlap_remarks(part, rows, fit)
                    if part.looks_summed:
                        lines += summed_remarks(part.archive, rows)
                    if key not in ordinary or gain > MOST_GAIN:
                        lines = (suspicions(part.archive, rows, [gain]) or outlier_remarks(part.archive, rows)) + lines
                    suspect += [f"{describe_key(inputs.by, key)}: {line}" for line in lines]
            if not reader.quiet:
                dependence = _with_dependence(dependence, reader, part, fitted)
    if not reader.quiet:
        _review_fits(inputs, len(fitted), unfitted)
        _warn_of_suspicions(suspect)
    by = tuple(map(tidy, inputs.by))
    reading = reader.reading | {"caveats": list(inputs.caveats)} if inputs.caveats else reader.reading
    if dependence and dependence.past.errors[:1].size > 1:
        reading = reading | {"dependence": dependence.to_record()}
    groups = PackedGroups(fitted) if pack else fitted
    return Model(inputs.layout.kind, by, groups, reading, unfitted, inputs.layout.coordinates(inputs.by))


def _with_dependence(
    so_far: Dependence | None, reader: ArchiveReader, part: Inputs, fitted: dict[Key, Any]
) -> Dependence | None:
    """With one more part's latest errors. The first part decides the members' weight."""
    archive = part.archive
    cases = archive.cases
    groups = {key: rows for key, rows in part.groups.items() if key in fitted}
    if not groups or cases.are_probabilities or len(distinct(cases.issued)) == len(cases):
        return so_far
    by = list(map(tidy, part.by))
    dependence = so_far or Dependence.for_archive(archive, by, reader.group_count, len(reader.parts))
    return dependence.taking_in(archive, groups, lambda key: unpacked_group(fitted[key]), weigh=so_far is None)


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


def _review_fits(inputs: Inputs, fitted: int, fits: dict[Key, Unfitted]) -> None:
    """`fits` are those of the other groups."""
    counts = Counter(fit.status for fit in fits.values()) + Counter({FITTED: fitted})
    if inputs.gridded:
        states = [f"{counts[status]:,} {status.replace('_', ' ')}" for status in STATUSES if counts[status]]
        log.info(f"Grid points: {', '.join(states)}")
    failed = [key for key, fit in fits.items() if fit.status != NO_DATA]
    if not failed:
        return
    place = f"{inputs.layout.source}, {describe_key(inputs.by, failed[0])}" if inputs.by else inputs.layout.source
    first = f"{place}: {fits[failed[0]].reason}"
    if not counts[FITTED] and not counts[CONSTANT_OUTCOMES]:
        raise TooFewCasesError(f"{first}; try --pool" if inputs.gridded else first)
    warn(f"{len(failed):,} groups have too little to fit, and apply will leave them as they are, such as {first}")
