"""`fit_archive`: one recalibration for each group of an archive."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pitfit.api.inputs import Inputs, log
from pitfit.api.model import MOST_JSON_GROUPS, Model, check_model_name
from pitfit.api.protection import protect
from pitfit.api.reading import reading_of
from pitfit.errors import TooFewCasesError, warn
from pitfit.formats.table import tidy
from pitfit.recalibration.archive import Key, describe_key
from pitfit.recalibration.fitting import CONSTANT_OUTCOMES, FITTED, NO_DATA, STATUSES, GroupFit, fit_group
from pitfit.reports.doubts import doubts, wild_outcomes
from pitfit.storage.atomic import PathName

DOUBTS_SHOWN = 3


def fit_archive(
    source: Any,
    outcomes: Any = None,
    *,
    by: str | Sequence[str] = (),
    pool: str | Sequence[str] = (),
    workers: int = 1,
    output: PathName | None = None,
    **settings: Any,
) -> Model:
    """Fit a recalibration to each group of an archive.

    Args:
        source: A path to a file or folder, a pandas or Polars frame, or an xarray Dataset.
        outcomes: A path, a frame or a Dataset, if the outcomes are not in `source`.
        by: Columns whose values each get their own recalibration. By default, a grid's dimensions.
        pool: Dimensions or columns along which to share one instead.
        workers: Processes to spread the groups over. More than one needs Dask.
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
    inputs.review()
    if output is not None:
        check_model_name(Path(output), len(inputs.groups))
    fits = fit_groups(inputs, workers)
    _review_fits(inputs, fits)
    _warn_of_doubts(inputs, fits)
    model = model_of(inputs, fits, reading_of(inputs))
    if output is not None:
        model.save(output)
    return model


def fit_groups(inputs: Inputs, workers: int = 1, quiet: bool = False) -> dict[Key, GroupFit]:
    work = partial(fit_group, inputs.options, len(inputs.groups) <= MOST_JSON_GROUPS)
    return inputs.engine(workers, show_progress=not quiet).map(work, inputs.groups, "fit")


def model_of(inputs: Inputs, fits: dict[Key, GroupFit], reading: dict[str, Any]) -> Model:
    fitted = {key: fit.recalibrator for key, fit in fits.items() if fit.recalibrator}
    unfitted = {key: fit for key, fit in fits.items() if not fit.recalibrator}
    by = tuple(map(tidy, inputs.by))
    return Model(inputs.layout.kind, by, fitted, reading, unfitted, inputs.layout.coordinates(inputs.by))


def _warn_of_doubts(inputs: Inputs, fits: dict[Key, GroupFit]) -> None:
    archive, found = inputs.archive, []
    for key, rows in inputs.groups.items():
        if fitted := fits[key].recalibrator:
            lines = doubts(archive, rows, [fitted.gain.mean]) or wild_outcomes(archive, rows)
            found += [f"{describe_key(inputs.by, key)}: {line}" for line in lines]
    for line in found[:DOUBTS_SHOWN]:
        warn(line)
    if len(found) > DOUBTS_SHOWN:
        warn(f"{len(found) - DOUBTS_SHOWN:,} more groups are in doubt; check lists them")


def _review_fits(inputs: Inputs, fits: dict[Key, GroupFit]) -> None:
    counts = Counter(fit.status for fit in fits.values())
    if inputs.gridded:
        states = [f"{counts[status]:,} {status.replace('_', ' ')}" for status in STATUSES if counts[status]]
        log.info(f"Grid points: {', '.join(states)}")
    failed = [key for key, fit in fits.items() if fit.status not in (FITTED, NO_DATA)]
    if not failed:
        return
    place = f"{inputs.layout.source}, {describe_key(inputs.by, failed[0])}" if inputs.by else inputs.layout.source
    first = f"{place}: {fits[failed[0]].reason}"
    if not counts[FITTED] and not counts[CONSTANT_OUTCOMES]:
        raise TooFewCasesError(f"{first}; try --pool" if inputs.gridded else first)
    warn(f"{len(failed):,} groups have too little to fit, and apply will leave them as they are, such as {first}")
