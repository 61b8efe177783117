"""What forecasters use instead of pitfit. The forest and crepes are real packages, and the rest are short versions.

A peer takes a Record and gives quantiles at LEVELS for every row, from the outcomes known before each refit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from crepes import ConformalPredictiveSystem
from quantile_forest import RandomForestQuantileRegressor
from scipy import interpolate, optimize, special, stats

LEVELS = np.linspace(0.05, 0.95, 19).round(2)
RIDGE = 10


@dataclass
class Record:
    """`frame` has issued and valid (days), series and observed, in time order.

    `origins` are the refits' times, and `predictors` has a column for each further predictor.
    """

    frame: pd.DataFrame
    values: np.ndarray
    levels: np.ndarray | None
    at_zero: bool
    origins: np.ndarray
    predictors: np.ndarray

    @cached_property
    def quantiles(self) -> np.ndarray:
        if self.levels is None:
            return np.nanquantile(self.values, LEVELS, axis=1, method="weibull").T
        lines = interpolate.make_interp_spline(stats.norm.ppf(self.levels), np.sort(self.values), k=1, axis=1)
        return lines(stats.norm.ppf(LEVELS))

    @property
    def is_scored(self) -> np.ndarray:
        return (self.frame["issued"] >= self.origins[0]).to_numpy()

    def pinball(self, quantiles: np.ndarray) -> np.ndarray:
        """Each row's loss."""
        errors = self.frame[["observed"]].to_numpy() - np.sort(quantiles).clip(0 if self.at_zero else None)
        return (errors * (LEVELS - (errors < 0))).mean(axis=1)

    def summary(self, roots: bool) -> tuple[np.ndarray, np.ndarray]:
        values = self.values if self.levels is None else self.quantiles
        values = np.sqrt(values.clip(0)) if roots else values
        spread = np.nanstd(values, axis=1)
        # Equal values differ by rounding errors, which must not pass for a spread.
        spread[spread < 1e-12 * np.nanmax(np.abs(values), axis=1)] = 0
        least = np.median(spread[spread > 0]) / 20 if spread.any() else 1
        return np.nanmean(values, axis=1), spread.clip(least)

    def calendar(self, harmonics: int) -> np.ndarray:
        days = self.frame["valid"].to_numpy()
        turns = [days / 365.25] if np.ptp(days) > 300 else []
        if self.frame["valid"].mod(1).round(3).nunique() > 2:
            turns.append(days)
        phases = np.exp(2j * np.pi * np.multiply.outer(np.arange(1, harmonics + 1), turns)).reshape(-1, len(days))
        return np.vstack([phases.real, phases.imag]).T

    def past_mean(self, values: np.ndarray, steps: float) -> np.ndarray:
        """Each series' exponentially weighted mean over the outcomes that were known at issue."""
        past = self.frame.assign(mean=values).sort_values("valid", kind="stable")
        past["mean"] = past.groupby("series")["mean"].transform(lambda part: part.ewm(halflife=steps).mean())
        asked = self.frame[["issued", "series"]]
        found = pd.merge_asof(
            asked, past[["valid", "series", "mean"]], left_on="issued", right_on="valid", by="series",
            allow_exact_matches=False,
        )  # fmt: skip
        return found["mean"].fillna(0).to_numpy()

    def refitting(self, forecast, width: int = len(LEVELS)) -> np.ndarray:
        result = np.full((len(self.frame), width), np.nan)
        window = np.searchsorted(self.origins, self.frame["issued"], side="right") - 1
        for number, origin in enumerate(self.origins):
            result[window == number] = forecast((self.frame["valid"] < origin).to_numpy(), window == number)
        return result


def emos(record: Record, seasons: bool = False, errors: bool = False) -> np.ndarray:
    """Logistic, on square roots and censored if bounded (Gneiting et al. 2005; Messner et al. 2014)."""
    observed = record.frame["observed"].to_numpy()
    centre, spread = record.summary(roots=record.at_zero)
    outcome = np.sqrt(observed.clip(0)) if record.at_zero else observed
    dry = record.at_zero & (observed <= 0)
    first = (record.frame["valid"] < record.origins[0]).to_numpy()
    unit = (outcome - centre)[first].std() or spread.mean()
    error = (outcome - centre) / unit
    ones = np.ones(len(centre))
    further = list(record.calendar(2).T) if seasons else []
    past = [record.past_mean(error, steps) for steps in (0.5, 30)] if errors else []
    standard = (centre - centre[first].mean()) / (centre[first].std() or unit)
    for_mean = np.column_stack([ones, standard, *further, *past])
    for_scale = np.column_stack([ones, np.log(spread / np.median(spread)), *further])
    penalty = np.concatenate([(np.arange(part.shape[1]) > 1) * RIDGE for part in (for_mean, for_scale)])

    def fitted(coefficients, rows):
        on_mean, on_scale = np.split(coefficients, [for_mean.shape[1]])
        return for_mean[rows] @ on_mean, np.exp((for_scale[rows] @ on_scale).clip(-9, 9))

    def cost(coefficients, rows):
        mean, scale = fitted(coefficients, rows)
        z = (error[rows] - mean) / scale
        wet = ~dry[rows]
        value = -(special.log_expit(z) + wet * (special.log_expit(-z) - np.log(scale))).sum()
        pull = special.expit(-z) - wet * special.expit(z)
        gradient = np.concatenate([(pull / scale) @ for_mean[rows], (pull * z + wet) @ for_scale[rows]])
        return value + penalty @ coefficients**2 / 2, gradient + penalty * coefficients

    def forecast(train, test):
        mean, scale = fitted(optimize.minimize(cost, 0.0 * penalty, (train,), "L-BFGS-B", jac=True).x, test)
        quantiles = centre[test, None] + unit * stats.logistic.ppf(LEVELS, mean[:, None], scale[:, None])
        return quantiles.clip(0) ** 2 if record.at_zero else quantiles

    return record.refitting(forecast)


def forest(record: Record) -> np.ndarray:
    """Quantile regression forest (Taillardat et al. 2016), on errors in spreads where series differ in size."""
    centre, spread = record.summary(roots=False)
    features = np.column_stack([centre, spread, record.calendar(1), record.predictors])
    scale = np.ones(len(centre)) if record.levels is None else spread
    shift = np.zeros(len(centre)) if record.levels is None and record.at_zero else centre
    target = (record.frame["observed"].to_numpy() - shift) / scale

    def forecast(train, test):
        settings = {"min_samples_leaf": 20, "max_samples_leaf": None, "max_features": 0.6, "random_state": 0}
        trees = RandomForestQuantileRegressor(60, max_samples=int(min(train.sum(), 6000)), **settings)
        found = trees.fit(features[train], target[train]).predict(features[test], quantiles=LEVELS.tolist())
        return shift[test, None] + scale[test, None] * found

    return record.refitting(forecast)


def conformal(record: Record) -> np.ndarray:
    """crepes' conformal predictive system (Boström 2022), on the errors over the forecast's own spread."""
    centre, spread = record.summary(roots=False)
    errors = record.frame["observed"].to_numpy() - centre

    def forecast(train, test):
        system = ConformalPredictiveSystem().fit(errors[train], sigmas=spread[train])
        # With few cases its outer percentiles are infinite, so they stop at the largest error so far.
        reach = np.abs(errors[train] / spread[train]).max() * spread[test, None]
        percents = (100 * LEVELS).round().tolist()
        lower, higher = (
            system.predict(centre[test], spread[test], **{f"{side}_percentiles": percents})
            for side in ("lower", "higher")
        )
        return np.clip([lower, higher], centre[test, None] - reach, centre[test, None] + reach).mean(axis=0)

    return record.refitting(forecast)


def tracking(record: Record) -> np.ndarray:
    """Online quantile tracking (Angelopoulos, Candès and Tibshirani 2023), for each level and series."""
    frame = record.frame
    result = record.quantiles.copy()
    observed = frame["observed"].to_numpy()
    series = pd.factorize(frame["series"])[0]
    rate = record.past_mean(np.abs(observed - record.quantiles[:, 9]), 25) / 10
    offsets = np.zeros((series.max() + 1, len(LEVELS)))
    waiting = np.empty(0, dtype=int)
    for time, rows in frame.groupby("issued").indices.items():
        due = frame["valid"].to_numpy()[waiting] < time
        known = waiting[due]
        np.add.at(offsets, series[known], rate[known, None] * (LEVELS - (observed[known, None] <= result[known])))
        result[rows] += offsets[series[rows]]
        waiting = np.append(waiting[~due], rows)
    return result


PEERS = {
    "As issued": lambda record: record.quantiles,
    "EMOS": emos,
    "+ season": lambda record: emos(record, seasons=True),
    "+ recent errors": lambda record: emos(record, seasons=True, errors=True),
    "Forest": forest,
    "Tracking": tracking,
    "crepes": conformal,
}
