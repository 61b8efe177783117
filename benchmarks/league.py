"""pitfit against its peers on those of the real archives that a folder holds. See docs/standings.md."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from league_archives import EVENTS, FORECAST, GIVEN, KEYS, PREDICTOR, SEVERAL, SINGLE, Entry, read, record_of
from league_calibrators import CALIBRATORS
from league_combinations import combinations
from league_learners import LEARNERS
from league_peers import LEVELS, PEERS, Record
from scipy import stats
from threadpoolctl import threadpool_limits

import pitfit
from pitfit.studies.archives.catalogue import ARCHIVES

OURS = ("pitfit", "Plain map")
# For each scored lead, each method's mean loss.
Losses = Iterator[dict[str, float]]


def replayed(archive: pd.DataFrame, entry: Entry, quantiles: tuple = tuple(LEVELS), **flags: object) -> pd.DataFrame:
    result = pitfit.check(archive.drop(columns="lead"), workers=1, **entry.flags | flags)
    return result.predictions(quantiles)


def of_cases(predictions: pd.DataFrame, cases: pd.DataFrame) -> np.ndarray:
    return cases[KEYS].merge(predictions, how="left", validate="one_to_one").filter(regex=FORECAST).to_numpy(float)


def mean_losses(record: Record, forecasts: dict[str, np.ndarray], loss: Callable) -> dict[str, float]:
    """Over the cases that all have forecast. The first few may differ, since each method needs some outcomes."""
    losses = pd.DataFrame({name: loss(forecast) for name, forecast in forecasts.items()})[record.is_scored]
    if len(losses.dropna()) < 0.8 * len(losses):
        raise RuntimeError(f"too many cases were not forecast: {losses.isna().sum().to_dict()}")
    return losses.dropna().mean().to_dict()


def single(archive: pd.DataFrame, entry: Entry) -> Losses:
    """pitfit gets the whole archive. The plain map and the peers get each scored lead alone."""
    ours = replayed(archive, entry)
    for lead in entry.leads:
        cases = archive[archive["lead"] == lead]
        record = record_of(cases, entry)
        forecasts = {
            "pitfit": of_cases(ours, cases),
            "Plain map": of_cases(replayed(cases, entry, adjust="none", series=None), cases),
        }
        yield mean_losses(record, forecasts | {name: peer(record) for name, peer in PEERS.items()}, record.pinball)


def given(archive: pd.DataFrame, entry: Entry) -> Losses:
    ours = replayed(archive, entry, given=list(archive.filter(regex=PREDICTOR)))
    for lead in entry.leads:
        cases = archive[archive["lead"] == lead]
        record = record_of(cases, entry)
        forecasts = {"pitfit": of_cases(ours, cases)} | {name: peer(record) for name, peer in LEARNERS.items()}
        yield mean_losses(record, forecasts, record.pinball)


def several(archive: pd.DataFrame, entry: Entry) -> Losses:
    ours = replayed(archive, entry, combine=True)
    for lead in entry.leads:
        rows = archive[archive["lead"] == lead]
        cases = rows.drop_duplicates(KEYS)
        forecaster, names = rows["forecaster"].factorize()
        panel = np.full((len(cases), len(names), len(LEVELS)), np.nan)
        panel[rows.groupby(KEYS, sort=False).ngroup(), forecaster] = record_of(rows, entry).quantiles
        record = record_of(cases, entry)
        yield mean_losses(
            record, {"pitfit": of_cases(ours, cases), **dict(combinations(record, panel))}, record.pinball
        )


def events(archive: pd.DataFrame, entry: Entry) -> Losses:
    ours = replayed(archive, entry, quantiles=())
    categories = [name.removeprefix("p_") for name in archive.filter(regex="^p_")]

    def of_all(probabilities: np.ndarray) -> np.ndarray:
        return probabilities if categories else np.hstack([1 - probabilities, probabilities])

    for lead in entry.leads:
        cases = archive[archive["lead"] == lead]
        record = record_of(cases.assign(observed=cases["observed"].map(categories.index if categories else int)), entry)
        record = replace(record, values=of_all(record.values))
        forecasts = {"pitfit": of_all(of_cases(ours, cases))} | {
            name: peer(record) for name, peer in CALIBRATORS.items()
        }
        yield mean_losses(record, forecasts, partial(brier, record.frame["observed"].to_numpy()))


def brier(classes: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    return ((probabilities - np.eye(probabilities.shape[1])[classes]) ** 2).sum(axis=1)


DIVISIONS = {
    "single": (single, SINGLE),
    "given": (given, GIVEN),
    "several": (several, SEVERAL),
    "events": (events, EVENTS),
}


def over_best_peer(play: Callable[[pd.DataFrame, Entry], Losses], folder: Path, entry: Entry) -> pd.Series:
    # The peers warn of short records too.
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        losses = pd.DataFrame(play(read(folder, entry), entry)).apply(stats.gmean)
    return losses / losses.drop(list(OURS), errors="ignore").min()


def standings(division: str, folder: Path) -> pd.DataFrame:
    """A dagger marks the archives that `pitfit fetch` cannot get."""
    play, entries = DIVISIONS[division]
    public = {archive.file for archive in ARCHIVES.values()}
    entries = {
        name if entry.file in public else f"{name} †": entry
        for name, entry in entries.items()
        if (folder / entry.file).exists()
    }
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(partial(over_best_peer, play, folder), entries.values()), list(entries))
    if table.empty:
        return table
    summary = {"Geometric mean": table.apply(stats.gmean), "Median": table.median()}
    if (marked := table.index.str.endswith("†")).any() and not marked.all():
        summary["Geometric mean without †"] = table[~marked].apply(stats.gmean)
    return pd.concat([table, pd.DataFrame(summary).T])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as `pitfit fetch` fills it")
    parser.add_argument("--only", nargs="+", choices=DIVISIONS, default=list(DIVISIONS))
    flags = parser.parse_args()
    for name in flags.only:
        table = standings(name, flags.folder)
        shown = f"{flags.folder} has none of its archives" if table.empty else table.to_markdown(floatfmt=".3f")
        print(f"\n{name}:\n\n{shown}", flush=True)
