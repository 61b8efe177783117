"""Fit a recalibration to past forecasts, and apply it to new ones."""

from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from pitfit import dependence
from pitfit.arrays import Floats, at_least, one_dimensional, probabilities
from pitfit.densities.base import Band, Gain, PitDensity, Sample
from pitfit.densities.methods import DEFAULT_METHOD, estimator_for
from pitfit.errors import InputError, TooFewCasesError, warn
from pitfit.forecasts.recalibrated import Recalibrated
from pitfit.forecasts.scipy_adapter import as_forecast
from pitfit.pits import Probits
from pitfit.threads import one_thread

MIN_CASES = 10
MIN_TIMES = 3
# The probit of the largest float below 1. The density may diverge at 0 and 1, so they are read as this.
OUTERMOST = 8.2095


@dataclass(frozen=True, repr=False, eq=False)
class Calibration:
    """A fitted density π of PITs, and what it is predicted to win.

    `n` cases were used, and they tell as much as `effective_n` independent ones.
    """

    method: str
    density: PitDensity
    gain: Gain
    uncertainty: Band
    n: int
    effective_n: float
    details: dict[str, Any]

    def pdf(self, u: ArrayLike) -> Floats:
        return np.exp(self.logpdf(u))

    def logpdf(self, u: ArrayLike) -> Floats:
        return self.density.log_ratio(_finite_probit(u))

    def cdf(self, u: ArrayLike) -> Floats:
        """The PIT after recalibration, for a PIT of `u` before it."""
        return ndtr(self.density.forward(ndtri(probabilities(u, "u"))))

    def ppf(self, q: ArrayLike) -> Floats:
        """The level of the base forecast's quantile that is the recalibrated forecast's quantile `q`."""
        return ndtr(self.density.inverse(ndtri(probabilities(q, "q"))))

    def band(self, u: ArrayLike, level: float = 0.9) -> tuple[Floats, Floats]:
        """Lower and upper limits of a pointwise central interval for the true density."""
        z = _finite_probit(u)
        low, high = (self.density.log_ratio(z) + offset for offset in self.uncertainty.log_offsets(z, level))
        return np.exp(low), np.exp(np.minimum(high, 709))

    def apply(self, forecast: Any) -> Recalibrated:
        """The recalibrated forecast, a distribution like any other."""
        return Recalibrated(as_forecast(forecast), self.density)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a JSON model file, which `pitfit.load` reads."""
        import_module("pitfit.io.model_files").save(self, path)

    def __repr__(self) -> str:
        return f"Calibration(method={self.method!r}, n={self.n}, effective_n={self.effective_n:.0f}, {self.gain})"


def fit(forecast: Any, observed: ArrayLike, method: str = DEFAULT_METHOD, **options: Any) -> Calibration:
    """Fit a recalibration to past forecasts and their outcomes, in time order.

    Outcomes far in a tail stay apart, and one on a point mass counts as an interval of PITs.
    The options are those of `fit_pit`.
    """
    return fit_probits(Probits.of(forecast, observed), method, **options)


def fit_pit(
    u: ArrayLike, method: str = DEFAULT_METHOD, *, upper: ArrayLike | None = None, **options: Any
) -> Calibration:
    """Fit a recalibration to PITs in time order. With `upper`, each PIT is an interval from `u` to that.

    method: "probit-gp", "gpme" (the paper's), "histogram", "kde", "isotonic" or "beta".
    times: a number or date for each case. Cases may then come in any order, and may share a time.
    half_life: the age at which a case counts half (probit-gp only): in days if the times are dates,
        otherwise in the times' units, or in cases if there are none.
    thin, offset: keep every `thin`-th case, starting at `offset`.
    edges, bins, per_bin: for gpme, the bin edges, or else the rule ("equal-count" or "equal-width")
        and the count to aim for (8).
    """
    probits = Probits.from_pits(u, upper)
    if upper is None:
        warn_of_ties(probits.high)
    return fit_probits(probits, method, **options)


def warn_of_ties(pits: Floats) -> None:
    some = pits[:4096]
    distinct = len(np.unique(some))
    if len(some) >= MIN_CASES and distinct <= min(60, len(some) // 4):
        warn(
            f"the PITs take only {distinct} different values, so the fit and its gain will follow the ties; "
            "if they are ranks, use the members themselves, or give each PIT as an interval"
        )


def fit_probits(
    probits: Probits,
    method: str = DEFAULT_METHOD,
    *,
    times: ArrayLike | None = None,
    half_life: float | None = None,
    thin: int = 1,
    offset: int = 0,
    edges: ArrayLike | None = None,
    bins: str | None = None,
    per_bin: int | None = None,
) -> Calibration:
    estimator = estimator_for(method)
    binning = {"edges": edges, "bins": bins, "per_bin": per_bin}
    binning = {name: value for name, value in binning.items() if value is not None}
    if binning and method != "gpme":
        raise InputError(f"{' and '.join(binning)} can be used only with method 'gpme', not {method!r}")
    if half_life is not None and method != DEFAULT_METHOD:
        raise InputError(f"a half-life can be used only with method {DEFAULT_METHOD!r}, not {method!r}")

    one_dimensional(probits.high, "observed")
    stamps = None if times is None else dependence.time_values(times, len(probits))
    if stamps is not None or thin != 1 or offset:
        order = np.arange(len(probits)) if stamps is None else np.argsort(stamps, kind="stable")
        kept = dependence.thin(order, thin, offset)
        probits, stamps = probits[kept], None if stamps is None else stamps[kept]
    at_least(len(probits), MIN_CASES, "a fit" if thin == 1 else f"a fit after thinning by {thin}")
    periods = dependence.periods_of(stamps, len(probits))
    if periods[-1] + 1 < MIN_TIMES:
        raise TooFewCasesError(
            f"too few times: the cases fall on {periods[-1] + 1}, and judging their dependence needs {MIN_TIMES}"
        )

    weights = None if half_life is None else _recency(periods * thin if stamps is None else stamps, half_life)
    with one_thread():
        result = estimator(Sample(probits, periods, weights), **binning)
    details = result.details if half_life is None else result.details | {"half_life": float(half_life)}
    return Calibration(method, result.density, result.gain, result.band, len(probits), result.effective_n, details)


def _recency(times: Any, half_life: float) -> Floats:
    if isinstance(half_life, str) or not half_life > 0:
        raise InputError(f"half_life must be a positive number, but is {half_life!r}")
    return np.exp2(np.maximum((times - times.max()) / half_life, -100))


def _finite_probit(u: ArrayLike) -> Floats:
    return np.nan_to_num(ndtri(probabilities(u, "u")), posinf=OUTERMOST, neginf=-OUTERMOST)
