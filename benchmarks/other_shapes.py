"""The suite's study on simulated shapes that played no part in choosing the default method's prior."""

import pandas as pd
from scipy import stats

import pitfit
from pitfit.forecasts.scipy_adapter import as_forecast
from pitfit.studies.compare import run_suite

SHAPES = {
    "logistic": as_forecast(stats.logistic(0.3, 0.7)),
    "lognormal": as_forecast(stats.lognorm(0.5, -1.5, 1.5)),
    "exponential": as_forecast(stats.expon(-1)),
    "triangular": as_forecast(stats.triang(0.3, -2.5, 5.5)),
    "Student t, 3": as_forecast(stats.t(3, 0, 0.8)),
    "uneven humps": pitfit.Mixture([0.75, 0.25], [-0.5, 1.8], [0.7, 0.3]),
    "spike": pitfit.Mixture([0.3, 0.7], [0.4, 0], [0.1, 1.2]),
}
ARCHIVES = [
    {"size": 64, "correlation": 0, "thin": 1},
    {"size": 566, "correlation": 0, "thin": 1},
    {"size": 320, "correlation": 0.8, "thin": 5},
]

if __name__ == "__main__":
    table = pd.concat(run_suite(method, 1, 50, ARCHIVES, SHAPES) for method in ("probit-gp", "kde", "beta"))
    for column in ("regret", "coverage"):
        by_case = table.pivot_table(column, ["archive", "method"], "case", sort=False)
        print(column, by_case.assign(mean=by_case.mean(axis=1)).round(3).to_string(), sep="\n")
