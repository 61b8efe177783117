"""The real statsforecast from end to end, on simulated series, scored by scoringrules."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from archives import table
from statsforecast import StatsForecast
from statsforecast.models import HistoricAverage, Naive

import pitfit

COLUMNS = ["Naive-lo-95", "Naive-lo-80", "Naive", "Naive-hi-80", "Naive-hi-95"]
LEVELS = np.array([0.025, 0.1, 0.9, 0.975])


def pinball(frame):
    ends = frame[COLUMNS].drop(columns="Naive").to_numpy()
    return scoringrules.quantile_score(frame[["y"]].to_numpy(), ends, LEVELS, backend="numpy").mean()


def test_from_cross_validation_to_a_better_forecast(rng):
    """The naive forecast takes white noise for a random walk, so at the third step it is far too wide."""
    dates = pd.date_range("2020-01-01", periods=260)
    series = pd.DataFrame(
        {"unique_id": np.repeat(["a", "b"], 260), "ds": np.tile(dates, 2), "y": rng.normal(20, 1, 520)}
    )
    forecaster = StatsForecast([Naive(), HistoricAverage()], freq="D")
    past = forecaster.cross_validation(df=series, h=3, n_windows=200, level=[80, 95])

    result = pitfit.check(past, forecaster="Naive", refits=3)
    scored, (group,) = result.predictions(), result.groups
    assert group["verdict"] == "helps"
    assert group["score"] == pytest.approx({"issued": pinball(past.loc[scored.index]), "recalibrated": pinball(scored)})

    today = forecaster.forecast(df=series, h=3, level=[80, 95])
    better = pitfit.fit_archive(past, forecaster="Naive", by="lead").apply(today)
    pd.testing.assert_frame_equal(better.drop(columns=COLUMNS), today.drop(columns=COLUMNS))
    assert better.dtypes.equals(today.dtypes)
    assert (np.diff(better[COLUMNS]) > 0).all()
    np.testing.assert_allclose(better["Naive-hi-95"] - better["Naive-lo-95"], 2 * 1.96, rtol=0.25)
    assert (today["Naive-hi-95"] - today["Naive-lo-95"]).max() > 4 * 1.96


@pytest.mark.parametrize("kind", ["normal", "members"])
def test_the_crps_is_that_of_scoringrules(kind):
    def crps(frame):
        if kind == "normal":
            return scoringrules.crps_normal(*frame[["observed", "mean", "sd"]].to_numpy().T, backend="numpy").mean()
        members = frame.filter(regex=r"m\d").to_numpy()
        return scoringrules.crps_ensemble(
            frame["observed"].to_numpy(), members, estimator="nrg", backend="numpy"
        ).mean()

    archive = table(kind)
    result = pitfit.check(archive, refits=2)
    scored = result.predictions()
    assert result.groups[0]["score"] == pytest.approx(
        {"issued": crps(archive.loc[scored.index]), "recalibrated": crps(scored)}
    )
