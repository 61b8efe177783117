"""Fitting and backtesting every point of a grid."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pitfit.archives.fields import Fields
from pitfit.archives.hints import Hints
from pitfit.backtesting import VERDICTS
from pitfit.densities.methods import DEFAULT_METHOD
from pitfit.errors import InputError
from pitfit.grids.cells import RESULT, Grid, Tick
from pitfit.grids.model import GridModel
from pitfit.grids.records import CHECKED, FITTED, KNOTS, STATUSES, check_point, fit_point
from pitfit.recalibrator import Options

# Fewer than for one archive, since each refit costs as much as fitting the whole grid.
GRID_REFITS = 3


def fit_grid(
    archive: xr.Dataset, dim: str = "time", pool: Sequence[str] = (), options: Options | None = None, **names: Any
) -> GridModel:
    """Fit along `dim`: one calibration for each point of the other dimensions, except those in `pool`.

    The dataset holds outcomes, and a mean and sd, members or quantiles; or PITs alone. Variables are
    recognised as the command recognises them, and `names` overrides that as its flags do, such as
    `observed="t2m"`. Chunked data give a lazy model.
    """
    return fit_points(_grid(archive, dim, pool, names), options or Options())


def backtest_grid(
    archive: xr.Dataset,
    dim: str = "time",
    pool: Sequence[str] = (),
    options: Options | None = None,
    refits: int = GRID_REFITS,
    **names: Any,
) -> xr.Dataset:
    """Maps of the predicted and the realised gain, and of the verdict. The arguments are `fit_grid`'s."""
    return check_points(_grid(archive, dim, pool, names), options or Options(), refits)


def fit_points(grid: Grid, options: Options, tick: Tick = None) -> GridModel:
    if options.method != DEFAULT_METHOD or options.ensemble != "dressing":
        raise InputError(
            f"a grid model holds only {DEFAULT_METHOD} and dressing; for other methods, fit to a .json model file"
        )
    rows = grid.map(partial(fit_point, options), len(FITTED) + 2 * KNOTS, tick)
    parameters = _named(rows, FITTED)
    for name, start in (("z", len(FITTED)), ("w", len(FITTED) + KNOTS)):
        parameters[name] = rows.isel({RESULT: slice(start, start + KNOTS)}).rename({RESULT: "knot"})
    parameters["status"].attrs.update(_flags(STATUSES))
    hints, kind = grid.fields.hints.lasting(), grid.fields.layout.kind
    settings = {"kind": kind, "lower": options.lower, "upper": options.upper, "hints": hints}
    return GridModel(parameters.assign_attrs(settings=json.dumps(settings)))


def check_points(grid: Grid, options: Options, refits: int, tick: Tick = None) -> xr.Dataset:
    results = _named(grid.map(partial(check_point, options, refits), len(CHECKED), tick), CHECKED)
    results["verdict"].attrs.update(_flags(VERDICTS))
    return results


def _grid(archive: xr.Dataset, dim: str, pool: Sequence[str], names: dict[str, Any]) -> Grid:
    if not isinstance(archive, xr.Dataset):
        raise InputError('the archive must be a Dataset, such as xr.Dataset({"forecast": ..., "observed": ...})')
    return Grid.of(Fields(archive, Hints(time=dim, **names)), [pool] if isinstance(pool, str) else pool)


def _named(rows: xr.DataArray, names: Sequence[str]) -> xr.Dataset:
    dataset = xr.Dataset({name: rows.isel({RESULT: at}) for at, name in enumerate(names)})
    for name in names:
        if name.startswith(("predicted", "realised")):
            dataset[name].attrs["units"] = "bit"
    return dataset


def _flags(meanings: Sequence[str]) -> dict[str, Any]:
    words = " ".join(meaning.replace(" ", "_") for meaning in meanings)
    return {"flag_values": np.arange(len(meanings), dtype=float), "flag_meanings": words}
