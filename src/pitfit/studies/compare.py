"""All methods side by side: on the simulation suite, the circuit and the ENSO leads."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.api.fitting import fit_group
from pitfit.cases import Cases
from pitfit.densities.calibration import fit_probits
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.normal import Normal
from pitfit.numerics.arrays import Floats
from pitfit.settings import Options
from pitfit.studies.adjusted import ADJUSTED
from pitfit.studies.game import PAPER_METHOD, mean_over_leads
from pitfit.studies.suite import SUITE, Truth
from pitfit.verification.pits import Probits
from pitfit.verification.scores import entropy_game

SUITE_DATA = "SIMULATED suite"


def run_suite(
    method: str, seed: int, repeats: int, archives: Iterable[Mapping[str, Any]], shapes: Mapping[str, Forecast] = SUITE
) -> pd.DataFrame:
    """Mean regret and interval coverage by archive and case. Every method sees the same draws."""
    rows = []
    truths = {case: Truth.of(shape) for case, shape in shapes.items()}
    for number, archive in enumerate(archives):
        size = archive["size"]
        correlation = archive["correlation"]
        name = f"{size}, correlation {correlation:g}" if correlation else f"{size}, independent"
        for position, case in enumerate(shapes):
            rng = np.random.default_rng([seed, 4, number, position])
            true = truths[case]
            results = np.empty((repeats, 2))
            for repeat in range(repeats):
                z = true.draw(size, correlation, rng)
                gain, (low, high) = _true_and_predicted(method, z, true, archive["thin"])
                results[repeat] = true.best_gain - gain, low <= gain <= high
            rows.append((method, name, case, *results.mean(axis=0), results[:, 0].std() / np.sqrt(repeats)))
    columns = ["method", "archive", "case", "regret", "coverage", "regret_error"]
    return pd.DataFrame(rows, columns=columns).assign(data=SUITE_DATA)


def _true_and_predicted(method: str, z: Floats, true: Truth, thin: int) -> tuple[float, tuple[float, float]]:
    """The adjustment goes without recent errors here, since the best gain is that of one map for every case."""
    if method != ADJUSTED:
        calibration = fit_probits(Probits(z, z), method, thin=thin if method == PAPER_METHOD else 1)
        return true.gain(calibration.density), calibration.gain.interval(0.9)
    cases = Cases.of("normal", np.tile([0.0, 1.0], (len(z), 1)), z, known=np.arange(len(z)))
    fitted = fit_group(cases, Options(adjust="static"))
    bits = entropy_game(fitted.predict(cases[:1]), Normal(0, 1), true.outcomes)
    return float(true.weights @ bits), fitted.gain.interval(0.9)


def comparison(suite: pd.DataFrame, studies: Mapping[str, Iterable[xr.Dataset]]) -> pd.DataFrame:
    """A table with a row for each study, setting and method. Realised gains have 90% block-bootstrap intervals."""
    means = suite.groupby(["archive", "method"], sort=False, as_index=False).agg(
        regret=("regret", "mean"), coverage=("coverage", "mean"), worst_coverage=("coverage", "min")
    )
    parts = [means.rename(columns={"archive": "setting"}).assign(study="suite", data=suite["data"].iloc[0])]
    for study, results in studies.items():
        for games in results:
            varied = games.attrs["varied"]
            if "predicted" not in games:  # those that replace BMA predict no gain over it
                games = games.assign(predicted=games["realised"] * np.nan)
            frame = games[["predicted", "realised", "realised_low", "realised_high"]].to_dataframe()
            frame.index = [str(label) for label in frame.index]
            if varied == "lead":
                overall = mean_over_leads(games["winnings"])
                frame.loc["mean"] = frame["predicted"].mean(), overall.mean, overall.low, overall.high
            labels = {"study": study, "method": games.attrs["method"], "data": games.attrs["data"]}
            parts.append(frame.rename_axis("setting").reset_index().assign(**labels))
    table = pd.concat(parts, ignore_index=True)
    first = ["study", "setting", "method"]
    return table[[*first, *table.columns.drop([*first, "data"]), "data"]]
