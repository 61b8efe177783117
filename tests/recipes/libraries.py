"""For each library, how to read its forecasts without pitfit, and how to make its own conformal intervals.

Each function runs in that library's environment. `names` are the variables that its recipe has set.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import norm

FOUR_ENDS = (0.025, 0.1, 0.9, 0.975)
TWO_ENDS = (0.1, 0.9)
# The rivals are calibrated on as many weeks as pitfit is.
WINDOWS = 50


class Library(NamedTuple):
    """`ends(forecast)` gives (7 leads, `levels`), or None for a point. `conformal(names)()` gives the rival's."""

    heading: str
    ends: Callable
    conformal: Callable | None = None
    levels: tuple[float, ...] = FOUR_ENDS


def columns(*names):
    return lambda frame: frame[list(names)].to_numpy()


def nixtla(frame):
    if "q0.1" in frame:
        return frame[[f"q{level}" for level in FOUR_ENDS]].to_numpy()
    found = [frame.filter(like=f"-{end}") for end in ("lo-95", "lo-80", "hi-80", "hi-95")]
    return np.hstack(found) if found[0].shape[1] else None


def statsmodels(forecast):
    frame = forecast if isinstance(forecast, pd.DataFrame) else forecast.summary_frame()
    return norm(frame[["mean"]], frame[["mean_se"]]).ppf(FOUR_ENDS)


def sktime(frame):
    return frame.droplevel(0, axis=1)[[(0.95, "lower"), (0.8, "lower"), (0.8, "upper"), (0.95, "upper")]].to_numpy()


def skpro(forecast):
    frame = forecast if isinstance(forecast, pd.DataFrame) else forecast.quantile(list(FOUR_ENDS))
    return frame.droplevel(0, axis=1)[list(FOUR_ENDS)].to_numpy()


def darts(series):
    return series.values()[:, [0, 1, -2, -1]] if series.width > 1 else None


def gluonts(forecasts):
    return np.transpose([forecasts[0].quantile(level) for level in FOUR_ENDS])


def statsforecast_conformal(names):
    """It calibrates afresh each time, on the model that AutoETS chooses."""
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS
    from statsforecast.utils import ConformalIntervals

    def forecast():
        chosen = AutoETS(season_length=7).fit(names["y"].to_numpy()).model_["components"]
        model = AutoETS(season_length=7, model=chosen[:3], damped=chosen[3] == "D")
        settings = {"h": 7, "level": [80, 95], "prediction_intervals": ConformalIntervals(n_windows=WINDOWS, h=7)}
        return nixtla(StatsForecast([model], freq="D").forecast(df=names["series"], **settings))

    return forecast


def mlforecast_conformal(names):
    from mlforecast.utils import PredictionIntervals

    def forecast():
        fitted = names["forecaster"].fit(names["series"], prediction_intervals=PredictionIntervals(WINDOWS, h=7))
        return nixtla(fitted.predict(7, level=[80, 95]))

    return forecast


def neuralforecast_conformal(names):
    from neuralforecast.utils import PredictionIntervals

    network = names["MLP"](h=7, input_size=28, hidden_size=32, scaler_type="robust", max_steps=200)
    forecaster = names["NeuralForecast"]([network], freq="D")
    forecaster.fit(names["series"], prediction_intervals=PredictionIntervals(n_windows=WINDOWS, step_size=7))
    return lambda: nixtla(forecaster.predict(df=names["series"], level=[80, 95]))


def sktime_conformal(names):
    """Calibrated once, since each calibration takes hundreds of fits."""
    from sktime.forecasting.conformal import ConformalIntervals

    forecaster = ConformalIntervals(names["forecaster"], initial_window=len(names["y"]) - 7 * WINDOWS)
    forecaster.fit(names["y"], fh=names["week"])
    reach = sktime(forecaster.predict_interval(coverage=[0.8, 0.95])) - forecaster.predict().to_numpy()[:, None]
    return lambda: names["forecaster"].predict(names["week"]).to_numpy()[:, None] + reach


def skpro_conformal(names):
    from skpro.regression.conformal import MapieCrossConformalRegressor

    known = names["y"][14:]
    regressor = MapieCrossConformalRegressor(names["LinearRegression"]())
    regressor.fit(names["features"](known.index), known.to_frame())
    return lambda: sktime(regressor.predict_interval(names["features"](names["y"].index[-7:].shift(7)), [0.8, 0.95]))


def darts_conformal(names):
    """It needs the model as it stands, and so calibrates on errors that were in its training."""
    from darts.models import ConformalNaiveModel

    def forecast():
        model = ConformalNaiveModel(
            names["forecaster"], [0.025, 0.1, 0.5, 0.9, 0.975], cal_length=WINDOWS, cal_stride=7
        )
        return darts(model.predict(7, names["TimeSeries"].from_series(names["y"]), predict_likelihood_parameters=True))

    return forecast


def skforecast_conformal(names):
    """On the out-of-sample errors of the same backtest."""
    past = names["past"]
    outcomes = names["y"][past.index]

    def forecast():
        forecaster = names["forecaster"]
        forecaster.set_out_sample_residuals(outcomes, past["pred"])
        found = forecaster.predict_interval(7, method="conformal", interval=[0.1, 0.9], use_in_sample_residuals=False)
        return found[["lower_bound", "upper_bound"]].to_numpy()

    return forecast


LIBRARIES = {
    "statsforecast": Library("statsforecast", nixtla, statsforecast_conformal),
    "mlforecast": Library("mlforecast", nixtla, mlforecast_conformal),
    "neuralforecast": Library("neuralforecast", nixtla, neuralforecast_conformal),
    "prophet": Library("Prophet", columns("yhat_lower", "yhat_upper"), levels=TWO_ENDS),
    "statsmodels": Library("statsmodels", statsmodels),
    "sktime": Library("sktime", sktime, sktime_conformal),
    "skpro": Library("skpro", skpro, skpro_conformal),
    "darts": Library("darts", darts, darts_conformal),
    "skforecast": Library("skforecast", columns("lower_bound", "upper_bound"), skforecast_conformal, TWO_ENDS),
    "gluonts": Library("GluonTS", gluonts),
    "chronos": Library("Chronos", columns("0.1", "0.9"), levels=TWO_ENDS),
    "r-forecast": Library("R's forecast", columns("Lo.95", "Lo.80", "Hi.80", "Hi.95")),
}
