"""Small simulated files, each with something that makes pitfit name a flag. Each is written when it is named."""

from pathlib import Path

import archives
import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

COUNT = 40
DAYS = pd.date_range("2020-01-01", periods=COUNT)


def normals(**columns):
    return archives.table(count=COUNT).assign(**columns)


def quantiles(**names):
    return archives.table("quantiles", COUNT).rename(columns=names)


def points(**columns):
    return normals(**columns).drop(columns="sd").rename(columns={"mean": "forecast"})


def outcomes(**columns):
    return normals(**columns).drop(columns=["mean", "sd"])


def bare(**columns):
    return normals(**columns).drop(columns="observed")


def hours():
    """Four times a day, whose errors go together within it."""
    rng = np.random.default_rng(0)
    errors = rng.normal(size=100).repeat(4) + rng.normal(0, 0.2, 400)
    times = pd.date_range("2020-01-01", periods=400, freq="6h")
    return pd.DataFrame({"time": times, "mean": 0.0, "sd": 1.0, "observed": errors})


def sites(name="site"):
    return pd.concat([normals(site=site).rename(columns={"site": name}) for site in "ab"])


def long_rows(**columns):
    rows = quantiles().melt(["date", "site", "observed"], var_name="quantile_level")
    return rows.assign(quantile_level=rows["quantile_level"].str[1:], **columns)


def deciles(*names):
    """The quantiles at 0.1, 0.5 and 0.9, under these names."""
    mean, sd = normals()["mean"], normals()["sd"]
    return outcomes(**dict(zip(names, (mean - 1.25 * sd, mean, mean + 1.25 * sd), strict=True))).round(4)


def thresholds():
    return outcomes(**{f"p{at}": ndtr((at - normals()["mean"]) / 2).round(3) for at in (7, 10, 13)})


def as_dataset(table):
    return table.drop(columns="site").assign(date=DAYS).set_index("date").to_xarray()


def in_rows(table, label):
    return table.melt(["date", "site", "observed"], var_name=label, value_name="forecast")


def teams(label):
    errors = np.random.default_rng(1).normal(size=(3, COUNT))
    means = dict(zip("abc", normals()["mean"].to_numpy() + errors, strict=True))
    return pd.concat(normals(mean=mean, **{label: name}) for name, mean in means.items())


def members():
    return archives.table("members", COUNT).drop(columns=[f"m{number}" for number in range(6, 13)])


def numbered_rows(label):
    return in_rows(members().rename(columns=lambda name: name.removeprefix("m")), label)


def results(prefix):
    chances = np.random.default_rng(0).dirichlet([4, 2, 3], COUNT)
    names = ("home", "draw", "away")
    columns = {prefix + name: chance for name, chance in zip(names, chances.T, strict=True)}
    return outcomes(observed=np.resize(names, COUNT), **columns)


def hub_rows(output_type, ids, values, target="cases"):
    rows = pd.DataFrame({"reference_date": DAYS, "target_end_date": DAYS + pd.Timedelta(days=1), "target": target})
    return pd.concat(
        rows.assign(output_type=output_type, output_type_id=at, value=v) for at, v in zip(ids, values, strict=True)
    )


def hub_quantiles(target="cases"):
    return hub_rows("quantile", [0.1, 0.5, 0.9], [7.0, 10.0, 13.0], target)


def hub_outcomes():
    return outcomes(date=DAYS + pd.Timedelta(days=1)).drop(columns="site")


def ensemble(**attrs):
    dataset = archives.station(np.random.default_rng(0), count=COUNT)
    dataset["t2m"].attrs.update(attrs)
    return dataset


def by_lead():
    return ensemble()[["t2m"]].expand_dims(lead=pd.to_timedelta([1, 2], "D")).rename(time="init")


def on_levels(labels):
    return ensemble().rename(member="quantile").assign_coords(quantile=labels)


def with_odd_bounds():
    dataset = ensemble().assign(time_bnds=("end", [0.0, 1.0]))
    dataset["time"].attrs["bounds"] = "time_bnds"
    dataset["time"].encoding["units"] = "days since 2020-01-01"
    return dataset


def moving_sums():
    noise = np.convolve(np.random.default_rng(0).normal(size=409), np.ones(10), "valid")
    return archives.dated(mean=np.zeros(400), sd=3.0, observed=noise)


def drifting():
    return archives.dated(mean=np.zeros(200), sd=1.0, observed=np.random.default_rng(0).normal(np.repeat([-1, 1], 100)))


def low_but_for_the_top():
    frame = archives.dated(observed=np.random.default_rng(0).normal(size=300))
    return frame.assign(**{"q0.1": -4.0, "q0.5": -2.0, "q0.9": 1.28})


def promotions():
    rng = np.random.default_rng(0)
    promotion = rng.integers(2, size=300)
    return archives.dated(mean=np.zeros(300), sd=1.0, promotion=promotion, observed=rng.normal(2 * promotion))


def within_capacity():
    observed = normals()["observed"]
    capacity = np.resize(observed.quantile([0.6, 0.8]).round(1), COUNT)
    return normals(capacity=capacity, observed=np.minimum(observed, capacity))


def two_sheets(path):
    with pd.ExcelWriter(path) as workbook:
        for name in ("old", "new"):
            normals().to_excel(workbook, sheet_name=name, index=False)


def hub_with_bad_vintages(path):
    for name, table in {
        "model-output/a-b/2020-01-01-a-b.csv": hub_quantiles(),
        "target-data/oracle-output.csv": hub_outcomes(),
        "target-data/time-series.csv": pd.DataFrame({"what": ["a"], "else": ["b"]}),
    }.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(path / name, index=False)


def by_value(first, rest):
    return np.where(np.arange(COUNT) < 2, first, rest)


WRITERS = {"sheets.xlsx": two_sheets, "hub": hub_with_bad_vintages}
INPUTS = {
    "low_but_for_the_top.csv": low_but_for_the_top,
    "promotions.csv": promotions,
    "capacity.csv": within_capacity,
    "plain.csv": normals,
    "points.csv": points,
    "timed.csv": lambda: normals(lead_days=1),
    "no_unit.csv": lambda: normals(lead=1),
    "zoned.csv": lambda: normals(date=DAYS.tz_localize("UTC")),
    "half_zoned.csv": lambda: normals(valid_time=DAYS.tz_localize("UTC") + pd.Timedelta(days=1)),
    "summer.csv": lambda: normals(date=pd.date_range("2020-01-01", periods=COUNT, freq="MS", tz="CET"), lead_months=1),
    "no_time.csv": lambda: normals().rename(columns={"date": "made"}),
    "odd_lead.csv": lambda: normals(ahead=1),
    "slashes.csv": lambda: normals(date=[f"{day % 12 + 1}/{day // 12 + 1}/2020" for day in range(COUNT)]),
    "commas.csv": lambda: normals(mean="1,250", sd="1,000", observed=[f"1,{100 + 7 * day}" for day in range(COUNT)]),
    "polish.csv": lambda: normals(site="Łódź").to_csv(index=False).encode("cp1250"),
    "czech.csv": lambda: normals(site="ŤŤ").to_csv(index=False).encode("cp1250"),
    "code.csv": lambda: normals(observed=by_value(-999, normals()["observed"])),
    "negative.csv": lambda: normals(observed=by_value(-0.1, normals()["observed"])),
    "zeros.csv": lambda: points(
        observed=np.maximum(normals()["observed"] - 10, 0), mean=np.maximum(normals()["mean"] - 10, 0.1)
    ),
    "whole.csv": lambda: points(observed=normals()["observed"].round()),
    "sparse.csv": lambda: points(mean=0.4, observed=np.random.default_rng(0).poisson(0.5, COUNT)),
    "odd_teams.csv": lambda: (
        normals(x=lambda frame: frame["mean"] + 1).drop(columns="sd").rename(columns={"mean": "id"})
    ),
    "with_pmf.csv": lambda: pd.concat(
        [hub_rows("quantile", [0.1, 0.9], [9.0, 11.0]), hub_rows("pmf", ["low", "high"], [0.4, 0.6], "trend")]
    ).assign(observed=lambda rows: 9 + rows.index % 7 / 3, trend=lambda rows: np.where(rows.index % 3, "low", "high")),
    "scale.csv": lambda: normals().rename(columns={"mean": "mu", "sd": "scale"}),
    "binary.csv": lambda: points(mean=np.linspace(0.1, 0.9, COUNT), observed=np.arange(COUNT) % 2),
    "certain.csv": lambda: normals(
        mean=by_value(0, 10), sd=by_value(0, 2), observed=by_value(0, normals()["observed"])
    ),
    "sites.csv": sites,
    "labels.csv": lambda: (
        sites("gauge")
        .assign(other=np.tile(["x", "y", "y", "x"], COUNT // 2))
        .assign(
            other=lambda frame: np.where(
                frame["gauge"] == "a", frame["other"], frame["other"].map({"x": "y", "y": "x"})
            )
        )
    ),
    "pits.csv": lambda: archives.table("pit", COUNT),
    "unknown.csv": lambda: normals().rename(columns={"mean": "a", "sd": "b"}),
    "two_points.csv": lambda: points(prediction=10.0),
    "two_means.csv": lambda: normals(mu=10.0),
    "two_outcomes.csv": lambda: normals(rain_obs=10.0).rename(columns={"observed": "snow_obs"}),
    "two_dates.csv": lambda: normals(issue_date=DAYS, time=DAYS),
    "issued.csv": lambda: normals(issue_date=DAYS - pd.Timedelta(days=1)),
    "side_by_side.csv": lambda: (
        bare()
        .assign(observed=normals()["observed"], a_mean=9.0, a_sd=2.0, b_mean=11.0, b_sd=2.0)
        .drop(columns=["mean", "sd"])
    ),
    "other_team.csv": lambda: outcomes(c_mean=9.0, c_sd=2.0),
    "pair.csv": lambda: points(yhat_lower=5.0, yhat_upper=15.0).rename(columns={"forecast": "yhat"}).assign(yhat=10.0),
    "vague_levels.csv": lambda: outcomes(q1=7.0, q2=10.0, q3=13.0),
    "twice.csv": lambda: outcomes(**{"a-lo-80": 7.0, "a-hi-80": 13.0, "a-lo-80.0": 7.0, "a-hi-80.0": 13.0}),
    "too_wide.csv": lambda: outcomes(lower_120=7.0, upper_120=13.0),
    "two_kinds.csv": lambda: normals(pit=np.linspace(0.01, 0.99, COUNT)),
    "named_levels.csv": lambda: outcomes(low=7.0, high=13.0),
    "reversed.csv": lambda: outcomes(**{"q0.1": 13.0, "q0.5": 10.0, "q0.9": 7.0}),
    "long_unnamed.csv": lambda: numbered_rows("sample_id").rename(columns={"forecast": "degrees"}),
    "steps.csv": lambda: numbered_rows("days_ahead_no"),
    "members.csv": members,
    "quantiles.csv": quantiles,
    "ends.csv": lambda: outcomes(**{"q0.1": 7.0, "q0.9": 13.0}),
    "pair_by_level.csv": lambda: outcomes(**{"q0.1": 5.0, "forecast": 10.0, "q0.9": 15.0}),
    "team_a.csv": lambda: normals(mean=9.0, sd=2.0),
    "gaps.csv": lambda: normals(observed=by_value(np.nan, normals()["observed"])),
    "hours.csv": lambda: hours(),
    "weighted.csv": lambda: normals(sample_weight=np.arange(COUNT) % 3 * 4.5 + 1),
    "teams.csv": lambda: teams("model"),
    "vendors.csv": lambda: teams("vendor"),
    "deciles.csv": lambda: deciles("q0.1", "q0.5", "q0.9"),
    "words.csv": lambda: deciles("poor", "likely", "good"),
    "words_around_point.csv": lambda: deciles("poor", "forecast", "good"),
    "plain_median.csv": lambda: deciles("q0.1", "forecast", "q0.9"),
    "words_by_id.csv": lambda: deciles("poor", "likely", "good").rename(
        columns={"date": "ds", "site": "unique_id", "observed": "y"}
    ),
    "odd_median.csv": lambda: deciles("q0.1", "likely", "q0.9"),
    "words_as_teams.csv": lambda: in_rows(deciles("poor", "likely", "good"), "model"),
    "words_in_rows.csv": lambda: in_rows(deciles("poor", "likely", "good"), "case"),
    "levels_in_rows.csv": lambda: in_rows(deciles("0.1", "0.5", "0.9"), "case"),
    "results.csv": lambda: results(""),
    "p_results.csv": lambda: results("p_"),
    "long_ids.csv": lambda: long_rows(row=np.arange(5 * COUNT)),
    "bare.csv": bare,
    "bare_no_time.csv": lambda: bare().rename(columns={"date": "due"}),
    "outcomes.csv": outcomes,
    "vague_outcomes.csv": lambda: outcomes(other=1.0).rename(columns={"observed": "gauge"}),
    "vintages.csv": lambda: outcomes(as_of=DAYS + pd.Timedelta(days=3)).drop(columns="site"),
    "march.csv": lambda: bare(date=[f"2020-03-{day % 30 + 1:02d}" for day in range(COUNT)])[:30],
    "outcomes_360.csv": lambda: outcomes(
        date=[f"2020-{2 + day // 30:02d}-{day % 30 + 1:02d}" for day in range(15, 15 + COUNT)]
    ),
    "targets.csv": lambda: pd.concat([hub_quantiles(), hub_quantiles("deaths")]),
    "hub_outcomes.csv": hub_outcomes,
    "with_cdf.csv": lambda: pd.concat([hub_quantiles(), hub_rows("cdf", [8, 12], [0.2, 0.8], "rate")]),
    "cdf.csv": lambda: hub_rows("cdf", [8, 12], [0.2, 0.8]),
    "oracle.csv": lambda: (
        hub_rows("cdf", [8], [1]).drop(columns="reference_date").rename(columns={"value": "oracle_value"})
    ),
    "repeats.csv": lambda: pd.concat([normals(), normals()[3:17], normals()[5:8]]).rename(
        columns={"date": "ds", "site": "unique_id"}
    ),
    "moving_sums.csv": moving_sums,
    "drifting.csv": drifting,
    "air.nc": lambda: ensemble(standard_name="air_temperature"),
    "dew.nc": lambda: ensemble(standard_name="dew_point_temperature"),
    "t2m.nc": ensemble,
    "tas.nc": lambda: ensemble().rename(t2m="tas"),
    "wind.nc": lambda: ensemble(standard_name="wind_from_direction"),
    "grid.nc": lambda: archives.grid(times=COUNT),
    "short_grid.nc": lambda: archives.grid(times=8),
    "wide_grid.nc": lambda: ensemble().expand_dims(x=range(32)),
    "two_ensembles.nc": lambda: ensemble().assign(d2m=ensemble()["t2m"]),
    "thresholds.csv": thresholds,
    "thresholds.nc": lambda: as_dataset(thresholds()),
    "words.nc": lambda: as_dataset(deciles("poor", "likely", "good")),
    "levels.nc": lambda: on_levels(archives.LEVELS),
    "bad_levels.nc": lambda: on_levels([1, 2, 3, 4, 5]),
    "word_levels.nc": lambda: on_levels(list("abcde")),
    "odd_axis.nc": lambda: ensemble().rename(member="k", t2m="value").assign(quantile_level=("k", archives.LEVELS)),
    "bare.nc": lambda: ensemble()[["t2m"]],
    "gauge.nc": lambda: ensemble().rename(obs="gauge"),
    "two_gauges.nc": lambda: xr.Dataset({"a": ensemble()["obs"], "b": ensemble()["obs"]}),
    "obs.nc": lambda: ensemble()[["obs"]],
    "no_time.nc": lambda: archives.grid(times=COUNT).assign_coords(time=range(COUNT)).rename(time="case"),
    "bare_no_time.nc": lambda: ensemble()[["t2m"]].assign_coords(time=range(COUNT)).rename(time="case"),
    "numbered_obs.nc": lambda: ensemble()[["obs"]].assign_coords(time=range(COUNT)),
    "one_outcome_a_start.nc": lambda: by_lead().assign(obs=ensemble()["obs"].rename(time="init")),
    "odd_bounds.nc": with_odd_bounds,
}


def write(name):
    path = Path(name)
    if name in WRITERS:
        WRITERS[name](path)
    elif isinstance(content := INPUTS[name](), bytes):
        path.write_bytes(content)
    elif isinstance(content, xr.Dataset):
        content.to_netcdf(path)
    else:
        content.to_csv(path, index=False)
