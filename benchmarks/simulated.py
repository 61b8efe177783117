"""Simulated archives whose faults are known, for verdicts.py."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize, signal
from scipy.special import ndtr, ndtri

from pitfit.verification.issued_scores import normal_crps

LEVELS = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]
DAY = pd.Timedelta(days=1)
Simulation = Callable[[np.random.Generator], pd.DataFrame]


def archive(rng: np.random.Generator, form: str, errors: np.ndarray, **labels: object) -> pd.DataFrame:
    """Forecasts in this `form` that are calibrated if the `errors` are N(0, 1). By default, one a day."""
    mean = rng.normal(10, 3, len(errors))
    sd = rng.uniform(1, 2, len(errors))
    frame = pd.DataFrame(labels or {"date": days(len(errors))})
    observed = mean + sd * errors
    if form == "PITs":
        return frame.assign(pit=ndtr(errors))
    if form == "thresholds":
        rows = [frame.assign(threshold=x, cdf=ndtr((x - mean) / sd), observed=observed) for x in (6, 8, 10, 12, 14)]
        return pd.concat(rows).rename(columns={"threshold": "output_type_id", "cdf": "value"}).assign(output_type="cdf")
    if form == "event":
        return frame.assign(probability=ndtr((mean - 10) / sd), observed=observed > 10)
    if form == "3 categories":
        low, high = ndtr((8 - mean) / sd), ndtr((mean - 12) / sd)
        happened = np.select([observed < 8, observed > 12], ["low", "high"], "middle")
        return frame.assign(p_low=low, p_middle=(1 - low - high).clip(0), p_high=high, observed=happened)
    if form == "5 forecasters":  # each is so nearly right that no combination can gain 0.5% on their median
        own = (frame.assign(model=name, mean=rng.normal(mean, sd / 10), sd=sd, observed=observed) for name in "abcde")
        return pd.concat(own)
    count, _, name = form.partition(" ")
    if name.endswith("members"):
        columns = {f"m{number + 1}": rng.normal(mean, sd) for number in range(int(count))}
    else:
        columns = {
            "normal": {"mean": mean, "sd": sd},
            "quantiles": {f"q{level}": mean + sd * ndtri(level) for level in LEVELS},
            "point": {"forecast": mean},
        }[form]
    values = pd.DataFrame(columns | {"observed": observed})
    if name.startswith("count"):
        values = values.round()
    if name.startswith("rain"):
        values = (values - 10).clip(lower=0)
    return pd.concat([frame, values], axis=1)


def days(count: int) -> pd.DatetimeIndex:
    return pd.date_range("2020-01-01", periods=count)


def persistent(rng: np.random.Generator, correlation: float, count: int) -> np.ndarray:
    """A first-order autoregression with a variance of 1."""
    shocks = rng.normal(size=count + 200) * np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], shocks)[200:]


def moving_sums(rng: np.random.Generator, length: int, count: int) -> np.ndarray:
    """With a variance of 1."""
    return np.convolve(rng.normal(size=count + length - 1), np.ones(length), "valid") / np.sqrt(length)


def independent(form: str, count: int, bias: float = 0, scale: float = 1) -> Simulation:
    return lambda rng: archive(rng, form, rng.normal(bias, scale, count))


def week_sums(form: str, stated: bool, bias: float = 0) -> Simulation:
    """Issued daily."""
    times = {"issue_time": days(500), "valid_time": days(500) + 6 * DAY} if stated else {"date": days(500)}
    return lambda rng: archive(rng, form, bias + moving_sums(rng, 7, 500), **times)


def runs(form: str, stated: bool) -> Simulation:
    """Fifty runs of 14 days, end to end. Errors persist within a run, and not from one to the next."""
    issued = days(700)[::14].repeat(14) - DAY
    times = {"issue_time": issued, "valid_time": days(700)} if stated else {"date": days(700)}
    return lambda rng: archive(rng, form, np.concatenate([persistent(rng, 0.9, 14) for _ in range(50)]), **times)


def short_series(stated: bool) -> Simulation:
    """Thirty series of four-week sums, issued weekly for a year."""
    issued = np.tile(days(364)[::7], 30)
    times = {"issue_time": issued, "valid_time": issued + 21 * DAY} if stated else {"date": issued}

    def simulate(rng: np.random.Generator) -> pd.DataFrame:
        errors = np.concatenate([moving_sums(rng, 4, 52) for _ in range(30)])
        return archive(rng, "normal", errors, **times, series=np.arange(30).repeat(52))

    return simulate


def biased_and_persistent(form: str, correlation: float, count: int = 730) -> Simulation:
    return lambda rng: archive(rng, form, 0.8 + persistent(rng, correlation, count))


def biased_stations(correlation: float) -> Simulation:
    """Twenty stations with the same bias. Half of their errors' variance is shared, and both halves persist."""

    def simulate(rng: np.random.Generator) -> pd.DataFrame:
        shared = persistent(rng, correlation, 200)
        errors = np.concatenate([shared + persistent(rng, correlation, 200) for _ in range(20)]) / np.sqrt(2)
        return archive(rng, "normal", 0.8 + errors, date=np.tile(days(200), 20), station=np.arange(20).repeat(200))

    return simulate


def fault_worth(form: str, fault: str, share: float) -> dict[str, float]:
    """The `fault`, "bias" or "scale", whose perfect correction would save this `share` of the score."""
    z = ndtri((np.arange(20_000) + 0.5) / 20_000)

    def loss(errors: np.ndarray) -> float:
        if form == "point":
            return np.abs(errors).mean()
        if form == "quantiles":
            misses = errors[:, None] - ndtri(LEVELS)
            return (misses * (LEVELS - (misses < 0).astype(float))).mean()
        return normal_crps(np.zeros(1), np.ones(1), errors).mean()

    def saved(size: float) -> float:
        return 1 - loss(z) / loss(z + size) if fault == "bias" else 1 - size * loss(z) / loss(size * z)

    return {fault: optimize.brentq(lambda size: saved(size) - share, float(fault == "scale"), 10)}
