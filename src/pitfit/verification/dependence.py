"""Dependence between cases: autocorrelation, thinning, and what it does to the error of a mean."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.special import ndtr, stdtrit

from pitfit.errors import InputError
from pitfit.numerics.arrays import Floats, Ints, at_least, central_levels, finite, floats, one_dimensional, refuse
from pitfit.numerics.calendars import YEAR, YEARS
from pitfit.numerics.classes import class_totals
from pitfit.numerics.order import quantiles_by_row

# Longer series are summed in blocks first, which keeps their long-run variance and bounds the cost.
MAX_PERIODS = 4096
BOOTSTRAP_DRAWS = 2000
# The draws for up to this many periods are small enough to keep.
MOST_KEPT = 500


@dataclass(frozen=True)
class Estimate:
    """A value and an interval around it.

    Attributes:
        mean: The value.
        low, high: The interval's ends.

    Examples:
        >>> pitfit.block_bootstrap([2.0, 2.0, 2.0])
        Estimate(mean=2.0, low=2.0, high=2.0)
    """

    mean: float
    low: float
    high: float


def autocorrelation(u: ArrayLike, max_lag: int | None = None) -> Floats:
    """The sample autocorrelation, from lag 0.

    Args:
        u: A series in time order.
        max_lag: The last lag; by default, a quarter of the length.

    Raises:
        InputError: If the series is constant, or has a value that is not finite.
        TooFewCasesError: If it is no longer than `max_lag`.

    Examples:
        >>> pitfit.autocorrelation([1, -1, 1, -1], max_lag=1).round(2)
        array([ 1.  , -0.75])
    """
    series = finite(u, "series")
    one_dimensional(series, "series")
    max_lag = len(series) // 4 if max_lag is None else max_lag
    if max_lag < 0:
        raise InputError(f"max_lag must not be negative, but is {max_lag}")
    at_least(len(series), max(2, max_lag + 1), f"an autocorrelation to lag {max_lag}")
    if np.ptp(series) == 0:
        raise InputError("the series has zero spread, so it has no autocorrelation")
    products = lagged_products(series - series.mean())
    return products[: max_lag + 1] / products[0]


def thin(u: ArrayLike, factor: int, offset: int = 0) -> NDArray[Any]:
    """Keep evenly spaced cases.

    Args:
        u: The cases, in time order.
        factor: Keep one in this many.
        offset: The first to keep.

    Raises:
        InputError: If `factor` is no whole number from 1 up, or `offset` is not below it.

    Examples:
        >>> pitfit.thin(np.arange(10), 4, offset=1)
        array([1, 5, 9])
    """
    if not isinstance(factor, int | np.integer) or factor < 1:
        raise InputError(f"the thinning factor must be a whole number from 1 up, but is {factor}")
    if not isinstance(offset, int | np.integer) or not 0 <= offset < factor:
        raise InputError(f"the thinning offset must be a whole number from 0 to {factor - 1}, but is {offset}")
    return np.asarray(u)[offset::factor]


def time_values(times: ArrayLike, count: int) -> Floats:
    """Times as numbers. Dates become days since 1970, in their own calendar."""
    stamps = np.asarray(times)
    one_dimensional(stamps, "times", count)
    if stamps.dtype.kind == "O" and count and hasattr(stamps[0], "calendar"):
        epoch = stamps[0].replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        return np.array([(stamp - epoch).total_seconds() / 86_400 for stamp in stamps])
    if stamps.dtype.kind in "OUM":
        try:
            stamps = (stamps.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "D")
        except (TypeError, ValueError) as error:
            raise InputError(f"times must be numbers or dates: {error}") from None
    values = floats(stamps, "times")
    refuse(~np.isfinite(values), values, "times", "must all be given")
    return values


def year_length(times: ArrayLike) -> float | None:
    """The length of a year in the times' own calendar, in days, or None if they are not dates."""
    stamps = np.asarray(times)
    if stamps.dtype.kind not in "OUM":
        return None
    calendar = getattr(stamps.flat[0], "calendar", "") if stamps.size else ""
    return YEARS.get(calendar, YEAR)


def periods_of(times: Floats | None, count: int) -> Ints:
    """Number the distinct times from 0, in order. Without times, each case has its own."""
    return np.arange(count) if times is None else np.unique(times, return_inverse=True)[1]


def coarsen(periods: Ints) -> Ints:
    """Merge neighbouring periods until there are at most MAX_PERIODS."""
    merged = int(periods.max()) // MAX_PERIODS + 1
    return periods // merged if merged > 1 else periods


def variance_of_total(sums: Floats, sceptical: bool = False) -> float:
    """The variance of the total of a centred series, allowing for its autocorrelation.

    Geyer's initial monotone sequence: add autocovariances in pairs while the pairs stay positive,
    and force them to fall. Centring takes about one correlation time's worth of variance out of
    the series, which the last factor puts back. The rule errs high on independent data, so
    `sceptical` discounts an excess that chance could explain.
    """
    return variance_by_products(lagged_products(sums), sceptical)


def variance_by_products(products: Floats, sceptical: bool) -> float:
    """The `variance_of_total` of a series, from its `lagged_products`."""
    count = len(products)
    if products[0] <= 0:
        return 0.0
    pairs = products[: count - count % 2].reshape(-1, 2).sum(axis=1)
    kept = int(np.argmax(np.append(pairs, 0) <= 0))
    excess = max(2 * np.minimum.accumulate(pairs[:kept]).sum() / products[0] - 2, 0)
    if sceptical:
        chance = 2 * max(4 * kept - 2, 1) / count  # the variance of the excess under independence
        excess *= -np.expm1(-(excess**2) / (2 * chance))
    return float(products[0] * (1 + excess) / max(1 - (1 + 2 * excess) / count, 0.25))


def mean_and_error(values: Floats, periods: Ints) -> tuple[float, float, float]:
    """The mean, its standard error under dependence, and the number of independent periods."""
    mean = float(values.mean())
    errors, independent = errors_of_means(np.bincount(coarsen(periods), values - mean).astype(float)[None], len(values))
    return mean, errors.item(), independent.item()


def errors_of_means(centred: Floats, count: float) -> tuple[Floats, Floats]:
    """For each row, the standard error of a mean and the number of independent periods.

    A row of `centred` has each period's total of `count` values less their mean.
    """
    variances = np.array([variance_by_products(products, sceptical=False) for products in lagged_products(centred)])
    shares = np.divide(np.vecdot(centred, centred), variances, out=np.ones(len(centred)), where=variances > 0)
    return np.sqrt(variances) / count, centred.shape[1] * shares


def resampled_periods(count: int, independent: float, draws: int, seed: int) -> Iterator[Ints]:
    """Circular block bootstrap draws of period numbers, in blocks of two correlation times."""
    length = _block_length(count, independent)
    for starts in _starts(count, length, draws, seed):
        yield (starts[:, None] + np.arange(length)).ravel()[:count] % count


def block_bootstrap(values: ArrayLike, times: ArrayLike | None = None, level: float = 0.9, seed: int = 0) -> Estimate:
    """The mean of dependent values, with a block-bootstrap interval.

    Plain percentiles cover too little when there are few blocks, so they are moved outward to match
    the long-run standard error and Student's t.

    Args:
        values: In time order, unless `times` is given.
        times: A number or date for each. Values that share a time are resampled together.
        level: The interval's coverage.
        seed: For the resampling.

    Raises:
        InputError: If a value is not finite.
        TooFewCasesError: If there are fewer than two times.

    Examples:
        >>> estimate = pitfit.block_bootstrap(rng.normal(1, 1, 400))
        >>> round(estimate.high - estimate.low, 1)
        0.2
    """
    series = finite(values, "values")
    one_dimensional(series, "values")
    at_least(len(series), 2, "a bootstrap")
    periods = periods_of(None if times is None else time_values(times, len(series)), len(series))
    sums, counts = totals_by_period(periods, series, np.ones(len(series)))
    return bootstrap_of_totals(sums, counts, level, seed)


def totals_by_period(periods: Ints, *values: Floats) -> list[Floats]:
    """Each array's total in each period, with neighbouring periods merged if there are very many."""
    periods = coarsen(periods)
    return [class_totals(periods, own) for own in values]


def bootstrap_of_totals(sums: Floats, counts: Floats, level: float, seed: int = 0) -> Estimate:
    """A mean with its block-bootstrap interval, from the values' `sums` and `counts` by period."""
    ((estimate, _),) = bootstraps_of_totals(sums[None], counts, level, seed)
    return estimate


def bootstraps_of_totals(sums: Floats, counts: Floats, level: float, seed: int = 0) -> list[tuple[Estimate, float]]:
    """For each row of `sums` (quantities, periods), its mean with an interval, and its number of independent periods.

    The rows are resampled together, in the longest blocks that any of them calls for.
    """
    at_least(len(counts), 2, "a bootstrap over distinct times")
    means = sums.sum(axis=1) / counts.sum()
    errors, independent = errors_of_means(sums - means[:, None] * counts, counts.sum())
    length = _block_length(len(counts), independent.min())
    deviations = _resampled_totals(sums, length, seed) / _resampled_totals(counts[None], length, seed) - means[:, None]
    spreads = deviations.std(axis=1)
    student = stdtrit(np.maximum(independent - 1, 1), central_levels(level)[1])
    reaches = np.maximum(1, errors / np.where(spreads > 0, spreads, np.inf)) * student
    resolved = np.minimum(reaches, 2.5)  # the draws cannot place percentiles farther out than this
    ends = quantiles_by_row(deviations, ndtr(resolved[:, None] * [-1, 1])) * (reaches / resolved)[:, None]
    ends = means[:, None] + ends * (spreads > 0)[:, None]
    estimates = (Estimate(mean, low, high) for mean, (low, high) in zip(means.tolist(), ends.tolist(), strict=True))
    return list(zip(estimates, independent.tolist(), strict=True))


def _block_length(count: int, independent: float) -> int:
    return int(np.clip(round(2 * count / independent - 1), 1, max(1, count // 4)))


def _starts(count: int, length: int, draws: int, seed: int) -> Ints:
    """Where each draw's blocks begin."""
    return np.random.default_rng(seed).integers(count, size=(draws, -(-count // length)))


@lru_cache(maxsize=8)
def _times_drawn(count: int, length: int, seed: int) -> Floats:
    """How often each draw takes each period, as (draws, periods). A grid's groups all ask for the same few."""
    periods = (_starts(count, length, BOOTSTRAP_DRAWS, seed)[..., None] + np.arange(length)) % count
    positions = periods.reshape(BOOTSTRAP_DRAWS, -1)[:, :count] + count * np.arange(BOOTSTRAP_DRAWS)[:, None]
    return np.bincount(positions.ravel(), minlength=positions.size).reshape(positions.shape).astype(float)


def _resampled_totals(values: Floats, length: int, seed: int) -> Floats:
    """The total of each row (rows, periods) in each draw. The last block is cut short, so all are as long."""
    count = values.shape[1]
    if not np.ptp(values, axis=1).any():
        return np.repeat(values.sum(axis=1, keepdims=True), BOOTSTRAP_DRAWS, axis=1)
    if count <= MOST_KEPT:
        return values @ _times_drawn(count, length, seed).T
    starts = _starts(count, length, BOOTSTRAP_DRAWS, seed)
    whole = starts[:, :-1].ravel()
    blocks = sliding_window_view(np.hstack([values, values[:, : length - 1]]), length, axis=1)
    last = blocks[..., : count - length * (starts.shape[1] - 1)].sum(axis=2)
    edges = np.arange(BOOTSTRAP_DRAWS + 1) * (starts.shape[1] - 1)
    drawn = csr_array((np.ones(len(whole)), whole, edges), shape=(BOOTSTRAP_DRAWS, count))
    return (drawn @ blocks.sum(axis=2).T).T + last[:, starts[:, -1]]


def lagged_products(series: Floats) -> Floats:
    """Σ xₜ xₜ₊ₖ for each lag k, along the last axis."""
    count = series.shape[-1]
    size = 1 << (2 * count).bit_length()
    return np.fft.irfft(np.abs(np.fft.rfft(series, size)) ** 2, size)[..., :count]
