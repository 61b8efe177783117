"""The work to be timed, on simulated data. Each function gives pitfit's side, then the reference."""

from functools import partial

import numpy as np
import xarray as xr
from measure import Work
from scipy import stats
from scipy.special import ndtr, ndtri

import pitfit


def calibration() -> pitfit.Calibration:
    return pitfit.fit_pit(np.random.default_rng(0).beta(0.7, 1.2, 2000))


def fit(count: int) -> tuple[Work, Work]:
    u = ndtr(np.random.default_rng(1).normal(0.3, 1.3, count))
    return lambda: pitfit.fit_pit(u).gain.interval(0.9), lambda: ndtri(u)


def evaluate(method: str, count: int) -> tuple[Work, Work]:
    rng = np.random.default_rng(2)
    mean = rng.normal(size=count)
    sd = rng.uniform(0.5, 2, count)
    x = rng.uniform(size=count) if method == "ppf" else rng.normal(mean, sd)
    better = calibration().apply(pitfit.Normal(mean, sd))
    return partial(getattr(better, method), x), partial(getattr(stats.norm(mean, sd), method), x)


def mixture_quantile(count: int) -> tuple[Work, Work]:
    rng = np.random.default_rng(3)
    centres = rng.normal(size=count)
    members = rng.normal(centres[:, None], 1, (count, 50))
    better = calibration().apply(pitfit.Mixture(np.full(50, 0.02), members, 0.4))
    return partial(better.ppf, 0.9), partial(better.cdf, rng.normal(centres))


def bma(count: int) -> tuple[Work, Work]:
    rng = np.random.default_rng(4)
    groups = np.repeat(np.arange(5), 10)
    truth = rng.normal(0, 3, count)
    shared = rng.normal(0, [0.6, 0.7, 0.8, 1.0, 1.2], (count, 5))
    members = truth[:, None] + shared[:, groups] + groups + rng.normal(0, 0.5, (count, 50))
    return lambda: pitfit.fit_bma(members, truth, groups).loglik, partial(plain_em, members, truth, groups)


def plain_em(members: np.ndarray, observed: np.ndarray, groups: np.ndarray) -> float:
    """Textbook EM in NumPy, from the same start and with the same stopping rule."""
    squares = np.empty_like(members)
    sizes = np.bincount(groups)
    for group, size in enumerate(sizes):
        part = members[:, groups == group]
        line = np.polyfit(part.ravel(), np.repeat(observed, size), 1)
        squares[:, groups == group] = (observed[:, None] - np.polyval(line, part)) ** 2
    weights = np.full(len(groups), 1 / len(groups))
    variances = observed.var(ddof=1)
    previous = -np.inf
    while True:
        terms = weights / np.sqrt(2 * np.pi * variances) * np.exp(squares * (-0.5 / variances))
        totals = terms.sum(axis=1, keepdims=True)
        loglik = np.log(totals).sum()
        if abs(loglik - previous) <= 1.49e-8 * (1 + abs(loglik)):
            return float(loglik)
        terms /= totals
        shares = np.bincount(groups, terms.sum(axis=0))
        variances = (np.bincount(groups, (terms * squares).sum(axis=0)) / shares)[groups]
        weights = (shares / sizes / len(observed))[groups]
        previous = loglik


def grid(cells: int) -> xr.Dataset:
    rng = np.random.default_rng(5)
    dims = ("time", "lat", "lon")
    shape = (300, cells // 100, 100)
    mean = rng.normal(size=shape)
    observed = rng.normal(mean + rng.normal(0, 0.4, shape[1:]), rng.uniform(0.7, 1.5, shape[1:]))
    variables = {"mean": (dims, mean), "sd": (dims, np.ones(shape)), "observed": (dims, observed)}
    return xr.Dataset(variables, {"time": np.arange(300)})
