"""The real archives of the standings, each read into one form."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from league_peers import LEVELS, Record
from scipy import stats

from pitfit.studies.archives.fetching import read_archive

REFITS = 20
KEYS = ["time", "valid_time", "series"]
FORECAST = r"^(m\d+|q0\.\d+|point|probability|p_\w+)$"
PREDICTOR = r"^x_"
SAME_AS = {
    "issue_time": "time",
    "reference_date": "time",
    "target_end_date": "valid_time",
    "observation": "observed",
    **dict.fromkeys(["horizon", "lead_hours", "lead_days"], "lead"),
    **dict.fromkeys(["station", "location", "unique_id"], "series"),
}


class Entry(NamedTuple):
    """One archive, of which only the `leads` are scored.

    Attributes:
        days_ahead: For a file with no valid time, a number or a column.
        delay: The days from the valid time until the outcome is known.
        at_zero: Whether 0 is a lower bound.
        forecaster: The one to take, where the file has several.
        order_leaks: Whether the members' order gives the outcome away. They are then shuffled in each row.
    """

    file: str
    leads: tuple = (0,)
    days_ahead: int | str = 0
    delay: int = 0
    at_zero: bool = False
    forecaster: str | None = None
    order_leaks: bool = False

    @property
    def flags(self) -> dict:
        """All that pitfit is told."""
        delay = f"{self.delay}d" if self.delay else None
        return {"series": "series", "lower": 0 if self.at_zero else None, "delay": delay, "refits": REFITS}


SINGLE = {
    "Magdeburg temperature": Entry("magdeburg_t2m_24h.csv"),
    "Innsbruck minimum": Entry("innsbruck_tmin.csv"),
    # These are sums over days 5 to 8.
    "Innsbruck rain": Entry("innsbruck_rain_3day.csv", days_ahead=8, at_zero=True),
    "UWME stations": Entry("uwme_srft_temperature.csv", days_ahead=1),
    "MJO": Entry("mjo_rmm1_geos.csv", (1, 10, 20), days_ahead="lead"),
    "FluSight": Entry("flusight_ensemble_quantiles.csv", (0, 2), at_zero=True),
    "Metrocast": Entry("metrocast_flu_ed_percent_quantiles.csv", (0, 2), at_zero=True),
    "S&P 500": Entry("sp500_historical_var.csv"),
    # Its members seem to be ranked as past years' rain was, and one of those years is the one forecast.
    "HEFS rain": Entry("hefs_precipitation_lgnn5.csv", (6, 24, 48), at_zero=True, order_leaks=True),
    "Solar fleet": Entry("solar_fleet_quantiles.csv", days_ahead=1, at_zero=True),
    "PJM load": Entry("pjm_load_48_leads_mstl.csv", (6, 18, 42)),
    "M5 sales": Entry("m5_retail_counts_ets.csv", (1, 6), at_zero=True),
}
GIVEN = {
    "Dillingen temperature": Entry("dillingen_t2m.parquet"),
    "Orange juice sales": Entry("orange_juice.parquet", (1, 2), at_zero=True),
}
SEVERAL = {
    "RSV hub": Entry("rsv_teams.parquet", (0, 1, 2, 3), at_zero=True),
    "Power prices": Entry("power_price_models.parquet", (20, 30)),
    "RESPINOW hub": Entry("respinow_teams.parquet", (1, 2, 3, 4), at_zero=True),
    "El Niño plume": Entry("enso_plume.parquet", (0, 3, 6), delay=10),
    "NMME June starts": Entry("nmme_june_models.parquet", tuple(range(1, 9)), delay=10),
    "Portal rodents": Entry("portal_rodent_models.parquet", tuple(range(1, 13)), at_zero=True),
}
EVENTS = {
    "NBA wins": Entry("nba_wins.parquet"),
    "Tampere rain": Entry("tampere_rain_classes.parquet", (24, 48)),
    "Flares, ASSA": Entry("solar_flare_centres.parquet", forecaster="ASSA"),
    "Flares, MCSTAT": Entry("solar_flare_centres.parquet", forecaster="MCSTAT"),
    "FluSight trends": Entry("flusight_trend_classes.parquet", (0, 2)),
    "US recessions": Entry("spf_recession.parquet", (0, 2), delay=30),
}


def read(folder: Path, entry: Entry) -> pd.DataFrame:
    """The KEYS, `lead`, `observed`, any `forecaster` and predictors, and the forecast, in time order."""
    table = read_archive(folder / entry.file).rename(columns=SAME_AS)
    if "sd" in table:  # returns, whose days are numbered
        table["time"] = pd.to_datetime(table["t"], unit="D")
        table = table.assign(**{f"q{level:g}": table["sd"] * stats.norm.ppf(level) for level in LEVELS})
    if entry.forecaster:
        table = table[table.pop("forecaster") == entry.forecaster]
    if entry.order_leaks:
        members = table.filter(regex=FORECAST)
        table[members.columns] = np.random.default_rng(0).permuted(members.to_numpy(), axis=1)
    table["time"] = pd.to_datetime(table["time"], utc=True)
    if "valid_time" not in table:
        table["valid_time"] = table["time"] + pd.to_timedelta(table.get(entry.days_ahead, entry.days_ahead), unit="D")
    table["valid_time"] = pd.to_datetime(table["valid_time"], utc=True)
    table = table.assign(series=table.get("series", "all"), lead=table.get("lead", 0))
    forecasts = table.filter(regex=FORECAST)
    complete = table["observed"].notna() & (forecasts.count(axis=1) >= min(2, forecasts.shape[1]))
    table = table.filter([*KEYS, "lead", "forecaster", "observed", *forecasts, *table.filter(regex=PREDICTOR)])
    return table[complete].sort_values("time", kind="stable", ignore_index=True)


def record_of(rows: pd.DataFrame, entry: Entry) -> Record:
    """Some rows of one lead, as the peers take them."""
    issued, valid = ((rows[name] - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1) for name in KEYS[:2])
    known = np.maximum(issued, valid + entry.delay)
    frame = rows[["series", "observed"]].assign(issued=issued, valid=known).reset_index(drop=True)
    forecasts = rows.filter(regex=FORECAST)
    levels = np.array([float(name[1:]) for name in forecasts]) if forecasts.columns[0][0] == "q" else None
    # The refits of `check`: evenly spaced, from when a fifth of the outcomes are known.
    times = issued.unique()
    times = times[np.searchsorted(np.sort(known), times) >= max(len(rows) / 5, 10)]
    origins = np.unique(times[np.arange(REFITS) * len(times) // REFITS])
    predictors = rows.filter(regex=PREDICTOR).to_numpy(float)
    return Record(frame, forecasts.to_numpy(float), levels, entry.at_zero, origins, predictors)
