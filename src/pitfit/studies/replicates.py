"""Both simulated studies over many seeds, to see which of one seed's verdicts are luck."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import binomtest

from pitfit.densities.methods import DEFAULT_METHOD
from pitfit.studies.circuit.claims import claims
from pitfit.studies.circuit.dressing import dress
from pitfit.studies.circuit.ensembles import run_ensembles
from pitfit.studies.circuit.series import simulate
from pitfit.studies.circuit.study import play_sizes
from pitfit.studies.claims import markdown_table
from pitfit.studies.enso.bma import bma_forecasts
from pitfit.studies.enso.pairing import paired_cases
from pitfit.studies.enso.study import play_leads
from pitfit.studies.forecasts import compute_pits
from pitfit.studies.game import PAPER_METHOD

METHODS = (PAPER_METHOD, DEFAULT_METHOD)
DATA = "SIMULATED Moore-Spiegel system and SIMULATED ENSO"
LEVEL = 0.9
GAME_COLUMNS = [f"{gain}{end}" for gain in ("predicted", "realised") for end in ("", "_low", "_high")] + ["collapse"]
INSIDE = "realised gain inside the interval"
CONSISTENT = "the same, allowing for the test set's noise"
COLLAPSES = {"flat": "collapses to flat", "ripples": "collapses to ripples"}


def replicate_circuit(seed: int, circuit: Mapping[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One seed's games, and its verdicts on the claims that can be tested."""
    series = simulate(seed, **circuit["simulation"])
    forecasts = dress(run_ensembles(series, seed, circuit["model"], **circuit["ensembles"]))
    pits = compute_pits(forecasts)
    settings = circuit["training_sizes"], circuit["binning"], circuit["thinning"]
    games = {method: play_sizes(forecasts, pits, method, *settings) for method in METHODS}
    found = [claim for claim in claims(pits, games[PAPER_METHOD], circuit["shown_size"]) if claim.holds is not None]
    rows = [(seed, claim.paper, claim.ours, claim.holds, forecasts.attrs["data"]) for claim in found]
    return _tabulate(games, "circuit", seed), pd.DataFrame(rows, columns=["seed", "claim", "ours", "holds", "data"])


def replicate_enso(seed: int, dataset: Mapping[str, Any], enso: Mapping[str, Any]) -> pd.DataFrame:
    forecasts = bma_forecasts(paired_cases(dataset, [], seed), enso["leads"], dataset["split"]["bma"], **enso["bma"])
    pits = compute_pits(forecasts)
    settings = dataset["split"]["recalibration"], enso["gap"], enso["thinning"], enso["binning"]
    return _tabulate({method: play_leads(forecasts, pits, method, *settings) for method in METHODS}, "enso", seed)


def _tabulate(games: Mapping[str, xr.Dataset], study: str, seed: int) -> pd.DataFrame:
    parts = [
        played[GAME_COLUMNS].to_dataframe().rename_axis("setting").reset_index().assign(method=method)
        for method, played in games.items()
    ]
    table = pd.concat(parts).assign(study=study, seed=seed, data=games[PAPER_METHOD].attrs["data"])
    return table[["study", "seed", "method", "setting", *GAME_COLUMNS, "data"]]


def summarise(games: pd.DataFrame, verdicts: pd.DataFrame) -> pd.DataFrame:
    """How often each thing happens, with a 90% interval for that share."""
    rows = [(*labels, *_share(events, seeds)) for *labels, events, seeds in _events(games, verdicts)]
    columns = ["kind", "study", "method", "measure", "count", "out_of", "share", "low", "high"]
    return pd.DataFrame(rows, columns=columns).assign(seeds=games["seed"].nunique(), data=DATA)


def _events(games: pd.DataFrame, verdicts: pd.DataFrame) -> Iterator[tuple[str, Any, Any, Any, pd.Series, pd.Series]]:
    for claim, rows in verdicts.groupby("claim", sort=False):
        yield "claim", "circuit", PAPER_METHOD, claim, rows["holds"], rows["seed"]
    for (study, method), rows in games.groupby(["study", "method"], sort=False):
        inside = rows["realised"].between(rows["predicted_low"], rows["predicted_high"])
        yield "coverage", study, method, INSIDE, inside, rows["seed"]
        yield "coverage", study, method, CONSISTENT, are_consistent(rows), rows["seed"]
    for study, rows in games[games["method"] == PAPER_METHOD].groupby("study", sort=False):
        for collapse, measure in COLLAPSES.items():
            yield "collapse", study, PAPER_METHOD, measure, rows["collapse"] == collapse, rows["seed"]


def are_consistent(games: pd.DataFrame) -> pd.Series:
    """The predicted interval is for the map's true gain, which a finite test set measures only with noise."""
    excess = games["realised"] - games["predicted"]
    above = np.hypot(games["predicted_high"] - games["predicted"], games["realised"] - games["realised_low"])
    below = np.hypot(games["predicted"] - games["predicted_low"], games["realised_high"] - games["realised"])
    return excess.between(-below, above)


def _share(events: pd.Series, seeds: pd.Series) -> tuple[int, int, float, float, float]:
    """Wilson's interval. One seed's games go together, so they count as fewer by the design effect (Kish 1965)."""
    share = float(events.mean())
    by_seed = events.groupby(seeds).mean()
    variance = by_seed.var() / len(by_seed)
    effective = np.clip(share * (1 - share) / variance, len(by_seed), len(events)) if variance > 0 else len(by_seed)
    trials = round(effective)
    low, high = binomtest(round(share * trials), trials).proportion_ci(LEVEL, "wilson")
    return int(events.sum()), len(events), share, min(low, share), max(high, share)


def page(summary: pd.DataFrame, seeds: Sequence[int]) -> str:
    shares = [f"{row.share:.0%} [{row.low:.0%}, {row.high:.0%}]" for row in summary.itertuples()]
    table = summary.assign(Count=summary["count"].astype(str) + " of " + summary["out_of"].astype(str), Share=shares)

    def section(kind: str, **columns: str) -> str:
        return markdown_table(table.loc[table["kind"] == kind, [*columns, "Count", "Share"]].rename(columns=columns))

    return (
        f"# Many seeds\n\nData: {summary['data'].iloc[0]}. The seeds are {seeds[0]} to {seeds[-1]}. "
        "Shares have 90% intervals.\n\n"
        "## Seeds in which each circuit claim holds\n\nThe rules are those of the circuit's own `claims.md`.\n\n"
        + section("claim", measure="The paper's claim")
        + "\n## Games in which the predicted 90% interval holds the realised gain\n\n"
        "There is a game for each seed and each training size or lead. The interval is for the fitted map's true gain, "
        "which a test set measures only with noise, so even a perfect method falls short of 90% until that is allowed "
        "for.\n\n"
        + section("coverage", study="Study", method="Method", measure="Measure")
        + "\n## Fits in which GPME collapses\n\nA flat fit stays within 1% of uniform. A fit ripples if its length "
        "scale is under the mean width of its bins.\n\n" + section("collapse", study="Study", measure="GPME")
    )
