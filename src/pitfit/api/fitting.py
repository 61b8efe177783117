"""`fit_archive`: one recalibration for each group of an archive."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pitfit.api.inputs import Inputs, log
from pitfit.api.model import MOST_JSON_GROUPS, Model, check_model_name
from pitfit.api.parameters import Row, StoredGroups
from pitfit.api.protection import protect
from pitfit.api.training import Passage
from pitfit.errors import TooFewCasesError, warn
from pitfit.formats.table import tidy
from pitfit.progress import progress
from pitfit.recalibration.archive import Key, describe_key
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.engine import Tick, alike
from pitfit.recalibration.fitting import CONSTANT_OUTCOMES, FITTED, NO_DATA, STATUSES, GroupFit, fit_group
from pitfit.recalibration.options import Options
from pitfit.recalibration.workers import Workers
from pitfit.reports.doubts import doubts, wild_outcomes
from pitfit.storage.atomic import PathName

DOUBTS_SHOWN = 3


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
        source: A path to a file or folder, a pandas or Polars frame, or an xarray Dataset.
        outcomes: A path, a frame or a Dataset, if the outcomes are not in `source`.
        by: Columns whose values each get their own recalibration. By default, a grid's dimensions.
        pool: Dimensions or columns along which to share one instead.
        workers: Processes to spread the groups over. By default, on Linux, one for each core.
        scheduler: The address of a Dask cluster to use instead.
        output: Where to save the model, as .json or .nc.
        **settings: The command's other flags, as for `check`.

    Example:
        >>> archive = pd.DataFrame({"mean": 0.0, "sd": 1.0, "observed": rng.normal(2, 1, 500)})
        >>> model = pitfit.fit_archive(archive)
        >>> model.apply(pd.DataFrame({"mean": [10.0], "sd": [1.0]})).round()
           mean   sd
        0  12.0  1.0
    """
    inputs = Inputs.read(source, by, pool, settings | {"outcomes": outcomes}, backtests=False)
    protect(source, inputs.layout.files, [output])
    passage = Passage(inputs)
    if output is not None:
        check_model_name(Path(output), passage.group_count)
    with Workers(workers, scheduler) as running:
        model = fit_model(passage, running)
    if output is not None:
        model.save(output)
    return model


def fit_model(passage: Passage, workers: Workers) -> Model:
    """Very many groups are packed as they come, and go without their bands."""
    inputs, many = passage.inputs, passage.group_count > MOST_JSON_GROUPS
    fitted: dict[Key, Any] = {}
    unfitted, doubtful = {}, []
    work = partial(_fit_group, inputs.options, many)
    with progress("fit", passage.group_count, "groups", hidden=passage.quiet) as shown:
        for part in passage.reviewed():
            for key, (fit, row, gain) in part.engine(workers, shown).map(alike(work), part.groups):
                if fit.status != FITTED:
                    unfitted[key] = fit
                    continue
                fitted[key], rows = row or fit.recalibrator, part.groups[key]
                if not passage.quiet:
                    lines = doubts(part.archive, rows, [gain]) or wild_outcomes(part.archive, rows)
                    doubtful += [f"{describe_key(inputs.by, key)}: {line}" for line in lines]
    if not passage.quiet:
        _review_fits(inputs, len(fitted), unfitted)
        _warn_of_doubts(doubtful)
    by, coordinates = tuple(map(tidy, inputs.by)), inputs.layout.coordinates(inputs.by)
    return Model(
        inputs.layout.kind, by, StoredGroups(fitted) if many else fitted, passage.reading, unfitted, coordinates
    )


def _fit_group(options: Options, pack: bool, cases: Cases, tick: Tick) -> tuple[GroupFit, Row | None, float | None]:
    """The fit, or else its row, and its gain."""
    fit = fit_group(options, cases, tick)
    if fit.recalibrator is None:
        return fit, None, None
    gain = fit.recalibrator.gain.mean
    return (replace(fit, recalibrator=None), Row.of(fit.recalibrator), gain) if pack else (fit, None, gain)


def _warn_of_doubts(found: list[str]) -> None:
    for line in found[:DOUBTS_SHOWN]:
        warn(line)
    if len(found) > DOUBTS_SHOWN:
        warn(f"{len(found) - DOUBTS_SHOWN:,} more groups are in doubt; check lists them")


def _review_fits(inputs: Inputs, fitted: int, fits: dict[Key, GroupFit]) -> None:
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
