"""One simulated archive in every kind of forecast, and in every source that can hold it."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

KINDS = ("members", "quantiles", "normal", "point", "mean", "thresholds", "event", "categories", "several")
DAYS = pd.date_range("2020-01-01", periods=70)
KEYS = ["reference_date", "horizon", "location"]
LEVELS = (0.1, 0.5, 0.9)
THRESHOLDS = (97, 100, 103)
CATEGORIES = ("low", "normal", "high")
COLUMNS = {
    "members": ["m1", "m2", "m3", "m4"],
    "quantiles": [f"q{level}" for level in LEVELS],
    "normal": ["mean", "sd"],
    "point": ["forecast"],
    "mean": ["mean"],
    "thresholds": [f"p{threshold}" for threshold in THRESHOLDS],
    "event": ["probability"],
    "categories": [f"p_{name}" for name in CATEGORIES],
    "several": [f"q{level}" for level in LEVELS],
}
# The output type and the identifiers of each kind's rows.
HUB_ROWS = {
    "members": ("sample", [1, 2, 3, 4]),
    "quantiles": ("quantile", LEVELS),
    "point": ("median", [np.nan]),
    "mean": ("mean", [np.nan]),
    "thresholds": ("cdf", THRESHOLDS),
    "categories": ("pmf", CATEGORIES),
    "several": ("quantile", LEVELS),
}
# The hubverse has no rows for these, but the Ecological Forecasting Initiative does.
FAMILY_ROWS = {"normal": ("normal", ["mu", "sigma"]), "event": ("bernoulli", ["prob"])}


def plain_frame(kind, finish=lambda values: values, wind_effect=1):
    """Two places at two leads. Their errors have a bias that persists, and that follows the `wind`.

    `finish` is done to the outcomes and to the forecasts' values, so that they may be bounded or whole.
    """
    rng = np.random.default_rng(29)
    frame = pd.MultiIndex.from_product([DAYS, [1, 2], ["north", "south"]], names=KEYS).to_frame(index=False)
    frame["target_end_date"] = frame["reference_date"] + pd.to_timedelta(frame["horizon"], "D")
    cell = (frame["target_end_date"] - DAYS[0]).dt.days.to_numpy(), (frame["location"] == "south").to_numpy() * 1
    shape = (len(DAYS) + 2, 2)
    expected, wind = rng.normal(100, 2, shape), rng.normal(size=shape)
    spell = 1.5 * np.sin(np.arange(shape[0]) / 5)[:, None]
    observed = (expected + np.array([0.5, 2]) + wind_effect * wind + spell + rng.normal(0, 0.7, shape))[cell]
    mean, sd = expected[cell] + rng.normal(0, 0.3, len(frame)), rng.uniform(1, 1.5, len(frame))
    frame = frame.assign(wind=wind[cell], observed=finish(observed))

    def quantiles(middle):
        return finish(middle[:, None] + sd[:, None] * ndtri(LEVELS))

    def below(*thresholds):
        return ndtr((np.array(thresholds) - mean[:, None]) / sd[:, None])

    if kind == "several":
        own = {"a-team": mean, "b-team": mean + rng.normal(1, 1, len(frame)), "c-team": rng.normal(mean, 2)}
        teams = (_with(frame.assign(model=name), kind, quantiles(middle)) for name, middle in own.items())
        return pd.concat(teams, ignore_index=True)
    if kind == "event":
        return _with(frame.assign(observed=(observed > 101) * 1.0), kind, 1 - below(101))
    if kind == "categories":
        frame["observed"] = np.array(CATEGORIES)[np.digitize(observed, [100, 102])]
        return _with(frame, kind, np.diff(below(-np.inf, 100, 102, np.inf)))
    values = {
        "members": finish(rng.normal(mean[:, None], sd[:, None], (len(frame), 4))),
        "quantiles": quantiles(mean),
        "normal": np.column_stack([mean, sd]),
        "thresholds": below(*THRESHOLDS),
    }
    return _with(frame, kind, values.get(kind, finish(mean[:, None])))


def _with(frame, kind, values):
    return frame.assign(**dict(zip(COLUMNS[kind], values.T, strict=True))).round(
        dict.fromkeys(frame.select_dtypes(float), 6)
    )


def as_grid(kind, frame):
    """Members, quantiles and categories lie along a dimension. The lead has its unit, and there is no valid time."""
    keys = [*KEYS, "model"] if kind == "several" else KEYS
    grid = frame.drop(columns="target_end_date").set_index(keys).to_xarray()
    if kind == "several":
        shared = [name for name in ("observed", "wind", "capacity") if name in grid]
        grid = grid.assign({name: grid[name].isel(model=0, drop=True) for name in shared})
    grid["horizon"].attrs["units"] = "days"
    along = {"members": ("member", range(4)), "categories": ("category", CATEGORIES)}
    along |= dict.fromkeys(("quantiles", "several"), ("quantile", LEVELS))
    if kind not in along:
        return grid
    dim, labels = along[kind]
    stacked = grid[COLUMNS[kind]].to_dataarray(dim).assign_coords({dim: list(labels)})
    return grid.drop_vars(COLUMNS[kind]).assign({"probability" if kind == "categories" else "load": stacked})


def write_hub(kind, frame, folder):
    """The path to give to pitfit, and that of the outcomes if it will not find them itself."""
    folder = Path(folder)
    folder.mkdir()
    labels = frame.drop(columns=[*COLUMNS[kind], "observed"], errors="ignore")
    outcomes = frame.filter(["target_end_date", "location", "observed"]).drop_duplicates()
    outcomes = outcomes.rename(columns={"observed": "observation"}) if "observed" in frame else None
    if kind in FAMILY_ROWS:
        family, parameters = FAMILY_ROWS[kind]
        parts = zip(parameters, COLUMNS[kind], strict=True)
        rows = pd.concat(labels.assign(family=family, parameter=one, prediction=frame[name]) for one, name in parts)
        rows.to_csv(folder / "forecasts.csv", index=False)
        if outcomes is not None:
            outcomes.to_csv(folder / "targets.csv", index=False)
        return folder / "forecasts.csv", None if outcomes is None else folder / "targets.csv"

    output_type, identifiers = HUB_ROWS[kind]
    parts = zip(identifiers, COLUMNS[kind], strict=True)
    rows = pd.concat(
        labels.assign(output_type=output_type, output_type_id=one, value=frame[name]) for one, name in parts
    )
    rows = rows.assign(target="load", model=rows.get("model", "a-team"))
    for (team, month), own in rows.groupby(["model", rows["reference_date"].dt.month]):
        (place := folder / "model-output" / team).mkdir(parents=True, exist_ok=True)
        own.drop(columns="model").to_csv(place / f"2020-{month:02d}-01-{team}.csv", index=False)
    if outcomes is not None:
        (folder / "target-data").mkdir()
        outcomes = outcomes.assign(target="load")
        if kind == "categories":
            outcomes = pd.concat(
                outcomes.assign(
                    output_type="pmf", output_type_id=name, oracle_value=(outcomes["observation"] == name) * 1
                )
                for name in CATEGORIES
            ).drop(columns="observation")
        name = "oracle-output.csv" if kind == "categories" else "time-series.csv"
        outcomes.to_csv(folder / "target-data" / name, index=False)
    return folder, None


def numbers_in(output):
    """The forecasts in any output, with a row for each case that has one, in the order of the keys."""
    if isinstance(output, xr.Dataset):
        output = output.drop_vars(["observed", "wind", "capacity"], errors="ignore")
        values = output.to_stacked_array("value", KEYS).transpose(*KEYS, "value").to_numpy()
        values = values.reshape(-1, values.shape[-1])
        return values[~np.isnan(values).all(axis=1)]
    table = output if isinstance(output, pd.DataFrame) else output.to_pandas()
    table = table.sort_values(KEYS, kind="stable")
    for parts, value in (("output_type_id", "value"), ("parameter", "prediction")):
        if parts in table:
            return table[value].to_numpy().reshape(len(table[KEYS].drop_duplicates()), -1)
    others = [*KEYS, "target_end_date", "target", "model_id", "model", "observed", "wind", "capacity"]
    return table.drop(columns=others, errors="ignore").to_numpy()
