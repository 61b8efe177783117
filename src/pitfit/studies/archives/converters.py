"""Each source's own files as one table, with a row for each forecast. Values keep the decimals that mean anything."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.errors import InputError
from pitfit.studies.archives.repository import Repository

DAY = pd.Timedelta(days=1)
HUB_KEYS = ["reference_date", "location", "horizon", "target_end_date"]
RSV_TEAMS = (
    "CEPH-Rtrend_rsv",
    "CFA_Pyrenew-Pyrenew_HE_RSV",
    "CFA_Pyrenew-Pyrenew_H_RSV",
    "Google_SAI-RSVEns",
    "RSVHub-baseline",
    "UGA_flucast-INFLAenza",
    "UM-DeepOutbreak",
)


def magdeburg(repository: Repository) -> pd.DataFrame:
    """The high-resolution run is the first member, and the control run the second."""
    data = repository.r_data("Magdeburg")
    members = data[["forc.HRES", "forc.CTRL", *(f"forc.{number}" for number in range(1, 51))]]
    return _ensemble(_dates(data["date"], "%Y%m%d"), data["obs"], members)


def innsbruck_minimum(repository: Repository) -> pd.DataFrame:
    data = repository.r_data("temp")
    # The copy that we scored went through R's text, which has 15 digits. That decides how five ties are rounded.
    members = _with_digits(data.filter(regex=r"^tempfc\."), 15)
    return _ensemble(pd.to_datetime(data.index).normalize(), data["temp"], members)


def innsbruck_rain(repository: Repository) -> pd.DataFrame:
    data = repository.r_data("RainIbk")
    return _ensemble(pd.to_datetime(data.index).normalize(), data["rain"], data.filter(regex=r"^rainfc\."))


def uwme(repository: Repository) -> pd.DataFrame:
    data = repository.r_data("srft")
    models = data[["CMCG", "ETA", "GASP", "GFS", "JMA", "NGPS", "TCWB", "UKMO"]]
    table = _ensemble(_dates(data["date"], "%Y%m%d%H"), data["observation"], models)
    table.insert(1, "station", data["station"].astype(str).str.strip().to_numpy())
    return table


def mjo(repository: Repository) -> pd.DataFrame:
    """Lead 0 would be the mean of the day that begins at the start."""
    hindcasts = repository.file("GMAO-GEOS-V2p1.RMM1.nc", "86db3e8658537ce7d24657779bb38974")
    observations = repository.file("RMM1.observed.interannual.1974-06.2017-07.nc", "41053e6d9158d7200fb14bc1acf329a9")
    members = xr.load_dataset(hindcasts, decode_timedelta=False)["RMM1"].transpose("S", "L", "M")
    observed = xr.load_dataset(observations)["rmm1"].to_series().dropna()
    starts = members.indexes["S"]
    tables = []
    for lead in (1, 5, 10, 15, 20, 30):
        table = _ensemble(starts, observed.reindex(starts + lead * DAY), members.isel(L=lead).to_pandas())
        table.insert(1, "lead", lead)
        tables.append(table)
    return _with_digits(pd.concat(tables, ignore_index=True), 6)


def sp500(repository: Repository) -> pd.DataFrame:
    data = repository.r_data("risk_forecasts").reset_index(drop=True)
    columns = {"observed": data["r"], "mean": 0, "sd": data["s"], "var_2.5pct": data["q"], "es_2.5pct": data["e"]}
    return _rounded(pd.DataFrame({"t": data.index + 1} | columns), 5)


def pangu(repository: Repository) -> pd.DataFrame:
    tables = []
    for lead in range(24, 169, 24):
        data = pd.read_csv(repository.file(f"data/pangu/pangu_lead{lead}.csv"))
        valid = _dates(data["timestamp"], "%Y%m%d%H")
        times = {"time": valid - pd.Timedelta(hours=lead), "valid_time": valid, "lead": lead}
        tables.append(pd.DataFrame(times | {"observed": data["t2m"], "point": data["t2m_pred"]}))
    return _rounded(pd.concat(tables), 3)


def nba(repository: Repository) -> pd.DataFrame:
    games = pd.read_csv(repository.file("nba_games.csv"), parse_dates=["date"])
    games = games[games["date"] < "2022-07-01"]
    times = {"time": games["date"], "valid_time": games["date"] + DAY}
    columns = {"series": games["team1"], "observed": games["prob1_outcome"], "probability": games["prob1"]}
    return _rounded(pd.DataFrame(times | columns), 6)


def tampere(repository: Repository) -> pd.DataFrame:
    """Tampere's probabilities of rain. A dry day has up to 0.2 mm, and a heavy one over 4.4 mm."""
    data = repository.r_data("pop")
    day_end = pd.to_datetime(data[["yyyy", "mm", "dd"]].set_axis(["year", "month", "day"], axis=1)) + DAY
    classes = ["dry", "light", "heavy"]
    observed = pd.cut(data["obs"], [-np.inf, 0.2, 4.4, np.inf], labels=classes).astype(object)
    tables = []
    for lead in (24, 48):
        times = {"time": day_end - pd.Timedelta(hours=lead), "valid_time": day_end, "lead": lead}
        chances = {f"p_{name}": data[f"p{lead}_cat{number}"] for number, name in enumerate(classes)}
        tables.append(pd.DataFrame(times | {"observed": observed} | chances))
    return pd.concat(tables).dropna()


def solar_flares(repository: Repository) -> pd.DataFrame:
    """A negative probability stands for a missing one."""
    tables = []
    for size in ("C1", "M1"):
        data = pd.read_csv(repository.file(f"data/SF.FC.{size}.csv"), parse_dates=["VALID_DATE"])
        for centre in ("ASSA", "CLIM120", "DAFFS", "MCSTAT"):
            times = {"time": data["VALID_DATE"], "valid_time": data["VALID_DATE"] + DAY}
            columns = {"series": size, "forecaster": centre, "observed": data[f"rlz.{size}"]}
            tables.append(pd.DataFrame(times | columns | {"probability": data[centre]})[data[centre] >= 0])
    return _rounded(pd.concat(tables), 6)


def power_prices(repository: Repository) -> pd.DataFrame:
    """Germany's day-ahead prices for 08:00 and 18:00. The market closes at noon on the day before."""
    data = pd.read_csv(repository.file("forecasts/Forecasts_DE_DNN_LEAR_ensembles.csv"), index_col=0, parse_dates=True)
    data = data[data.index.hour.isin([8, 18])]
    issued = data.index.normalize() - DAY / 2
    times = {"time": issued, "valid_time": data.index, "lead": data.index.hour + 12}
    tables = [
        pd.DataFrame(times | {"forecaster": model, "observed": data["Real price"], "point": data[model]})
        for model in data.filter(regex=r"^(DNN|LEAR) \d+$")
    ]
    return _rounded(pd.concat(tables), 3)


def flusight(repository: Repository) -> pd.DataFrame:
    rounds = pd.date_range("2023-10-14", "2026-05-30", freq="7D")
    table = _hub_quantiles(repository, "FluSight-ensemble", rounds, ["wk inc flu hosp"])
    outcomes = _hub_outcomes(repository.file("target-data/time-series.csv"), ["wk inc flu hosp"])
    return table.merge(outcomes, how="left").rename(columns={"reference_date": "time"})


def metrocast(repository: Repository) -> pd.DataFrame:
    """New York City is left out, since its target is another one: all influenza-like illness."""
    targets = ["Flu ED visits pct"]
    rounds = pd.date_range("2025-11-22", "2026-05-23", freq="7D")
    table = _hub_quantiles(repository, "epiENGAGE-ensemble_mean", rounds, targets)
    return _rounded(table.merge(_hub_outcomes(repository.file("target-data/time-series.csv"), targets)), 4)


def rsv(repository: Repository) -> pd.DataFrame:
    """The RSV hub's forecasts. A round is named for a Saturday, and closes on the Wednesday before."""
    targets = ["wk inc rsv hosp"]
    rounds = pd.date_range("2025-09-20", "2026-05-30", freq="7D")
    teams = (_hub_quantiles(repository, team, rounds, targets).assign(forecaster=team) for team in RSV_TEAMS)
    table = pd.concat(teams).merge(_hub_outcomes(repository.file("target-data/time-series.parquet"), targets))
    table["time"] = table.pop("reference_date") - 3 * DAY
    names = {"target_end_date": "valid_time", "horizon": "lead", "location": "series", "observation": "observed"}
    return _rounded(table.rename(columns=names), 3)


def _ensemble(times: Sequence, observed: pd.Series, members: pd.DataFrame) -> pd.DataFrame:
    columns = {f"m{number}": members[name].to_numpy(float) for number, name in enumerate(members, 1)}
    return pd.DataFrame({"time": np.asarray(times), "observation": observed.to_numpy(float)} | columns)


def _dates(digits: pd.Series, pattern: str) -> pd.Series:
    """R may hold them as numbers, as text or as a factor."""
    return pd.to_datetime(digits.astype(str).str.removesuffix(".0"), format=pattern)


def _rounded(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    return table.round(dict.fromkeys(table.select_dtypes(float), decimals))


def _with_digits(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    """The table with its numbers rounded to so many significant digits."""
    return table.assign(**table.select_dtypes(float).map(lambda value: float(f"{value:.{digits}g}")))


def _hub_table(path: Path) -> pd.DataFrame:
    table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, dtype={"location": str})
    table = table.rename(columns={"date": "target_end_date"}).astype({"location": str})
    for name in {"reference_date", "target_end_date", "as_of"} & set(table):
        table[name] = pd.to_datetime(table[name]).dt.as_unit("us")
    return table


def _hub_quantiles(repository: Repository, team: str, rounds: pd.DatetimeIndex, targets: list[str]) -> pd.DataFrame:
    """One team's quantiles for horizons 0 to 3. A team may skip a round."""
    tables = []
    for day in rounds:
        stem = f"model-output/{team}/{day:%Y-%m-%d}-{team}"
        if path := repository.first_of(f"{stem}.csv", f"{stem}.parquet"):
            rows = _hub_table(path)
            is_wanted = rows["target"].isin(targets) & (rows["output_type"] == "quantile")
            tables.append(rows[is_wanted & rows["horizon"].between(0, 3)])
    if not tables:
        raise InputError(f"{repository.name} has no files of {team}")
    rows = pd.concat(tables).astype({"output_type_id": float, "horizon": int}).round({"output_type_id": 6})
    wide = rows.pivot(index=HUB_KEYS, columns="output_type_id", values="value")
    return wide.rename(columns="q{:g}".format).rename_axis(columns=None).reset_index()


def _hub_outcomes(path: Path, targets: list[str]) -> pd.DataFrame:
    """A hub's outcomes, as last reported."""
    rows = _hub_table(path)
    rows = rows[rows["target"].isin(targets)].sort_values("as_of", kind="stable")
    keys = ["location", "target_end_date"]
    return rows.drop_duplicates(keys, keep="last")[[*keys, "observation"]]
