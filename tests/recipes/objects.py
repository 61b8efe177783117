"""The libraries' own objects that no recipe shows go in and come back, in each one's environment: objects.py LIBRARY"""

import sys
import warnings

import numpy as np
import pandas as pd
from simulated import all_series

import pitfit

Y = all_series()["normal"][:300]
SERIES = {"north": Y, "south": all_series()["normal"][-300:].set_axis(Y.index) + 5}
BACKS = range(140, 0, -7)
# Each forecast is made for a series that is this much too low, which pitfit must find.
BIAS = 10


def corrected(past, outcomes, today, centre, **flags):
    """What `apply` gives, once it is seen to have removed the bias."""
    better = pitfit.fit_archive(past, outcomes, **flags).apply(today)
    np.testing.assert_allclose(np.mean(centre(better)) - np.mean(centre(today)), BIAS, rtol=0.3)
    return better


def darts():
    from darts import TimeSeries
    from darts.models import LinearRegressionModel

    settings = {"start": 160, "forecast_horizon": 7, "stride": 7, "retrain": False, "last_points_only": False}
    one = TimeSeries.from_series(Y)
    two = [one, TimeSeries.from_series(SERIES["south"])]
    wide = TimeSeries.from_dataframe(pd.DataFrame(SERIES))
    numbered = TimeSeries.from_values(Y.to_numpy())
    labelled = [own.with_static_covariates(pd.Series({"store": at})) for at, own in enumerate(two)]
    for truth in (one, two, wide, numbered, labelled):
        low = [own - BIAS for own in truth] if isinstance(truth, list) else truth - BIAS
        for likelihood, samples in ((None, 1), ("quantile", 50)):
            model = LinearRegressionModel(lags=7, output_chunk_length=7, likelihood=likelihood).fit(low)
            past = model.historical_forecasts(low, num_samples=samples, **settings)
            today = model.predict(7, low, num_samples=samples)

            def values(found):
                return [own.all_values() for own in (found if isinstance(found, list) else [found])]

            better = corrected(past, truth, today, values)
            assert type(better) is type(today)
            assert np.shape(values(better)) == np.shape(values(today))
    settings["predict_likelihood_parameters"] = True
    today_quantiles = model.predict(7, low, predict_likelihood_parameters=True)
    corrected(model.historical_forecasts(low, **settings), truth, today_quantiles, values)
    chosen = pitfit.fit_archive(past, truth).apply(today, quantiles=[0.1, 0.9])
    assert list(chosen[0].components) == ["y_q0.100", "y_q0.900"]


def gluonts():
    from gluonts.dataset.pandas import PandasDataset
    from gluonts.model.forecast import QuantileForecast, SampleForecast
    from gluonts.model.npts import NPTSPredictor

    predictor = NPTSPredictor(7)
    for freq in ("D", "W"):
        truth = {name: SERIES[name].set_axis(pd.date_range("2015", periods=300, freq=freq)) for name in SERIES}

        def run(back, truth=truth):
            return list(predictor.predict(PandasDataset({name: y[: 300 - back] - BIAS for name, y in truth.items()})))

        def as_quantiles(forecasts):
            return [one.to_quantile_forecast(["0.1", "0.5", "0.9", "mean"]) for one in forecasts]

        def means(forecasts):
            return [one.mean for one in forecasts]

        better = corrected([run(back) for back in BACKS], truth, run(0), means)
        assert [(type(one), one.item_id) for one in better] == [(SampleForecast, name) for name in truth]
        past = [one for back in BACKS for one in as_quantiles(run(back))]
        better = corrected(past, PandasDataset(truth), as_quantiles(run(0)), means)
        assert type(better[0]) is QuantileForecast


def sktime():
    from sktime.forecasting.model_evaluation import evaluate
    from sktime.forecasting.naive import NaiveForecaster
    from sktime.performance_metrics.forecasting.probabilistic import PinballLoss
    from sktime.split import ExpandingWindowSplitter

    naive = NaiveForecaster(strategy="mean")
    week = range(1, 8)
    panel = pd.concat(SERIES, names=["store", "day"]).to_frame()
    for truth in (Y, Y.to_period("D").rename(None), Y.reset_index(drop=True), Y.to_frame(), panel):
        for method in ("predict", "predict_quantiles", "predict_proba")[: 2 if truth is panel else 3]:

            def run(back, truth=truth, method=method):
                known = truth.groupby(level=0).head(300 - back) if truth is panel else truth.iloc[: 300 - back]
                return getattr(naive.fit(known - BIAS), method)(week)

            centre = (lambda found: found.mean().to_numpy()) if method == "predict_proba" else np.asarray
            today = run(0)
            better = corrected([run(back) for back in BACKS], truth, today, centre)
            assert type(better) is type(today)
            assert better.index.equals(today.index)
    folds = ExpandingWindowSplitter(week, initial_window=160, step_length=7)
    past = evaluate(naive, folds, Y - BIAS, scoring=PinballLoss(), return_data=True)
    corrected(past, Y, naive.fit(Y - BIAS).predict_quantiles(week), np.asarray)
    past = naive.fit(Y[:160] - BIAS).update_predict(Y[160:] - BIAS, ExpandingWindowSplitter(week, 7, 7))
    corrected(past, Y, naive.fit(Y - BIAS).predict(week), np.asarray)


def skpro():
    from skpro.distributions import Empirical, Normal

    low = Normal(mu=Y.mean() - BIAS, sigma=5, index=Y.index, columns=["y"])
    for forecast in (low, Empirical(low.sample(20))):
        better = corrected(forecast, Y, forecast, lambda found: found.mean().to_numpy())
        assert type(better) is type(forecast)


def statsmodels():
    import statsmodels.api as sm
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    def centre(found):
        return (found if isinstance(found, pd.DataFrame) else found.summary_frame())["mean"]

    def smoothed(back):
        return ETSModel(Y[: 300 - back] - BIAS).fit(disp=False).get_prediction(300 - back, 306 - back)

    corrected([smoothed(back) for back in BACKS], Y, smoothed(0), centre)
    constant = pd.DataFrame({"const": 1.0}, Y.index)
    for family in (sm.OLS, sm.GLM):
        prediction = family(Y - BIAS, constant).fit().get_prediction(constant)
        corrected(prediction, Y, prediction, centre)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if follow := {one.__name__: one for one in (darts, gluonts, sktime, skpro, statsmodels)}.get(sys.argv[1]):
        follow()
