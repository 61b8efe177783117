"""pitfit against its peers on real archives: league.py FOLDER. See docs/standings.md."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from league_peers import LEVELS, PEERS, Record
from scipy import stats
from threadpoolctl import threadpool_limits

import pitfit
from pitfit.studies.replicates import are_consistent

REFITS = 20


class Entry(NamedTuple):
    """`valid` is a column, or days after `issued`. The `leads` in the column `by` are scored."""

    file: str
    issued: str = "time"
    valid: str | int = 0
    by: str | None = None
    leads: tuple = (0,)
    series: str | None = None
    at_zero: bool = False


ENTRIES = {
    "Magdeburg temperature": Entry("magdeburg_t2m_24h"),
    "Innsbruck minimum": Entry("innsbruck_tmin"),
    "Innsbruck rain": Entry("innsbruck_rain_3day", valid=3, at_zero=True),
    "UWME stations": Entry("uwme_srft_temperature", valid=1, series="station"),
    "MJO": Entry("mjo_rmm1_geos", valid="lead", by="lead", leads=(1, 10, 20)),
    "HEFS rain": Entry("hefs_precipitation_lgnn5", "issue_time", "valid_time", "lead_hours", (6, 24, 48), None, True),
    "Solar fleet": Entry("solar_fleet_quantiles", valid=1, at_zero=True),
    "PJM load": Entry("pjm_load_48_leads_mstl", "issue_time", "valid_time", "lead_hours", (6, 18, 42)),
    "FluSight": Entry("flusight_ensemble_quantiles", "time", "target_end_date", "horizon", (0, 2), "location", True),
    "Metrocast": Entry(
        "metrocast_flu_ed_percent_quantiles", "reference_date", "target_end_date", "horizon", (0, 2), "location", True
    ),
    "M5 sales": Entry("m5_retail_counts_ets", "issue_time", "valid_time", "lead_days", (1, 6), "unique_id", True),
    "S&P 500": Entry("sp500_historical_var", "t"),
}


def read(folder: Path, entry: Entry) -> pd.DataFrame:
    table = pd.read_csv(Path(folder, f"{entry.file}.csv"), dtype={"location": str, "station": str})
    if "sd" in table:
        table = table.assign(**{f"q{level:g}": stats.norm.ppf(level, 0, table["sd"]) for level in LEVELS})
    issued = pd.to_datetime(table[entry.issued], utc=True, unit="D" if entry.issued == "t" else None)
    ahead = table[entry.valid] if isinstance(entry.valid, str) else entry.valid
    is_date = isinstance(entry.valid, str) and entry.valid != entry.by
    valid = pd.to_datetime(ahead, utc=True) if is_date else issued + pd.to_timedelta(ahead, unit="D")
    labels = {"issue_time": issued, "valid_time": valid, "series": table[entry.series] if entry.series else "one"}
    forecasts = table.filter(regex=r"^(m\d+|q0\.\d+)$")
    frame = forecasts.assign(
        **labels, scored_lead=table[entry.by] if entry.by else 0, observed=table.filter(regex="^observ").iloc[:, 0]
    )
    complete = frame["observed"].notna() & (forecasts.count(axis=1) > 1)
    return frame[complete].sort_values("issue_time", kind="stable", ignore_index=True)


def play(name: str) -> list[dict]:
    """pitfit gets the whole archive. The plain map and the peers get each scored lead alone."""
    entry = ENTRIES[name]
    whole = read(Path(sys.argv[1]), entry)
    leads = whole.pop("scored_lead")
    lower = 0 if entry.at_zero else None

    def checked(frame: pd.DataFrame, **flags: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        result = pitfit.check(frame, lower=lower, refits=REFITS, workers=1, **flags)
        return result.table, result.predictions(LEVELS).filter(regex=r"^q0").reindex(frame.index)

    rows = []
    with warnings.catch_warnings(action="ignore", category=pitfit.PitfitWarning), threadpool_limits(1):
        table, ours = checked(whole)
        promises = {
            "consistent": are_consistent(table).item(),
            "high": (table["predicted_skill"] > table["skill"]).item(),
        }
        for lead in entry.leads:
            frame = whole[leads == lead].reset_index(drop=True)
            record = record_of(frame, entry.at_zero)
            forecasts = {
                "pitfit": ours[leads == lead].to_numpy(),
                "Plain map": checked(frame, adjust="none")[1].to_numpy(),
            }
            forecasts |= {peer: forecast(record) for peer, forecast in PEERS.items()}
            losses = {method: mean_loss(record, quantiles, lower) for method, quantiles in forecasts.items()}
            rows.append({"Archive": name, **losses, **promises})
    return rows


def mean_loss(record: Record, quantiles: np.ndarray, lower: float | None) -> float:
    """A case that a method leaves out counts as issued."""
    quantiles = np.sort(np.where(np.isnan(quantiles), record.quantiles, quantiles), axis=1).clip(lower)
    errors = record.frame[["observed"]].to_numpy() - quantiles
    return (errors * (LEVELS - (errors < 0)))[(record.frame["issued"] >= record.origins[0]).to_numpy()].mean()


def record_of(frame: pd.DataFrame, at_zero: bool) -> Record:
    days = {
        name: (frame[f"{name[:5]}_time"] - pd.Timestamp(0, tz="UTC")).dt.total_seconds() / 86_400
        for name in ("issued", "valid")
    }
    forecasts = frame.filter(regex=r"^[mq]\d")
    levels = np.array([float(name[1:]) for name in forecasts]) if forecasts.columns[0][0] == "q" else None
    # The refits of `check`: evenly spaced, from when a fifth of the outcomes are known.
    times = days["issued"].unique()
    times = times[np.searchsorted(np.sort(days["valid"]), times) >= len(frame) / 5]
    origins = np.unique(times[np.arange(REFITS) * len(times) // REFITS])
    return Record(frame[["series", "observed"]].assign(**days), forecasts.to_numpy(), levels, at_zero, origins)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        groups = pd.DataFrame([row for rows in pool.map(play, ENTRIES) for row in rows])
    consistent, high = (groups.pop(name).groupby(groups["Archive"]).first() for name in ("consistent", "high"))
    losses = groups.groupby("Archive", sort=False).agg(stats.gmean)
    ratios = losses.div(losses[list(PEERS)].min(axis=1), axis=0)
    ratios = pd.concat(
        [ratios, pd.DataFrame({"Geometric mean": ratios.apply(stats.gmean), "Median": ratios.median()}).T]
    )
    print(ratios.to_markdown(floatfmt=".3f"))
    print(f"\nOver the forecast as issued, at worst: {(losses['pitfit'] / losses['As issued']).max():.3f}")
    print(f"Realised gain consistent with the predicted interval: {consistent.sum()} of {len(consistent)} archives")
    print(f"Predicted skill above the realised: {high.sum()} of {len(high)} archives")
    print("Not consistent:", ", ".join(consistent.index[~consistent]))
