"""Fit a recalibration to past forecasts, and apply it to new ones."""

from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from pitfit.densities.base import Band, Gain, PitDensity, Sample
from pitfit.densities.methods import DEFAULT_METHOD, check_method, estimator_for
from pitfit.densities.recalibrated import Recalibrated
from pitfit.errors import InputError, TooFewCasesError, warn
from pitfit.forecasts.scipy_adapter import as_forecast
from pitfit.numerics.arrays import Floats, at_least, one_dimensional, probabilities
from pitfit.numerics.threads import one_thread
from pitfit.storage.codec import Form, decoded, encoded
from pitfit.storage.model_files import write_record
from pitfit.storage.records import Record
from pitfit.verification import dependence
from pitfit.verification.pits import Probits

MIN_CASES = 10
MIN_TIMES = 3
# The probit of the largest float below 1. The density may diverge at 0 and 1, so they are read as this.
OUTERMOST = 8.2095


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Form):
    """A fitted density π of PITs, from `fit` or `fit_pit`. A forecast with CDF F and density p becomes π(F(x)) p(x).

    Attributes:
        method: The estimator's name.
        density: π, on the probit scale.
        gain: What it is predicted to win.
        uncertainty: What `band` is made from.
        n: The number of cases used.
        effective_n: How many independent cases they are worth.
        details: The estimator's hyperparameters.

    Examples:
        >>> calibration = pitfit.fit(pitfit.Normal(0, 1), rng.normal(1, 1, 2000))
        >>> print(calibration.apply(pitfit.Normal(10, 2)).mean().round())
        12.0
    """

    method: str
    density: PitDensity
    gain: Gain
    uncertainty: Band | None
    n: int
    effective_n: float
    details: dict[str, Any]

    @property
    def half_life(self) -> float | None:
        """The age at which a case counted half in the fit, or None if all counted alike."""
        return self.details.get("half_life")

    def without_band(self) -> "Calibration":
        """This calibration without its uncertainty band, which is most of its size in a file."""
        return replace(self, uncertainty=None)

    def pdf(self, u: ArrayLike) -> Floats:
        """The fitted density π at each PIT in `u`."""
        return np.exp(self.logpdf(u))

    def logpdf(self, u: ArrayLike) -> Floats:
        """The natural log of the fitted density at each PIT in `u`."""
        return self.density.log_ratio(_finite_probit(u))

    def cdf(self, u: ArrayLike) -> Floats:
        """The PIT after recalibration, for a PIT of `u` before it."""
        return ndtr(self.density.forward(ndtri(probabilities(u, "u"))))

    def ppf(self, q: ArrayLike) -> Floats:
        """The level of the base forecast's quantile that is the recalibrated forecast's quantile `q`."""
        return ndtr(self.density.inverse(ndtri(probabilities(q, "q"))))

    def band(self, u: ArrayLike, level: float = 0.9) -> tuple[Floats, Floats]:
        """The lower and upper ends of a central interval of this `level` for the true density, at each PIT in `u`."""
        if self.uncertainty is None:
            raise InputError("this calibration has no band: netCDF models, and those of very many groups, leave it out")
        z = _finite_probit(u)
        low, high = (self.density.log_ratio(z) + offset for offset in self.uncertainty.log_offsets(z, level))
        return np.exp(low), np.exp(np.minimum(high, 709))

    def apply(self, forecast: Any) -> Recalibrated:
        """The recalibrated `forecast`, which is a batch of distributions like any other."""
        return Recalibrated(as_forecast(forecast), self.density)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a JSON model file, which `pitfit.load` reads."""
        whole = Calibration(**{one.name: getattr(self, one.name) for one in fields(Calibration)})
        write_record({"calibration": encoded(whole)}, path)

    def to_record(self) -> Record:
        """The calibration as a dictionary of text, numbers and arrays, as a model file holds it."""
        return encoded(self, Calibration)

    @classmethod
    def from_record(cls, record: Record) -> "Calibration":
        """The calibration that a `record` from `to_record` holds. It may be of any version."""
        return decoded(record, cls)

    def __repr__(self) -> str:
        return f"Calibration(method={self.method!r}, n={self.n}, effective_n={self.effective_n:.0f}, {self.gain})"


def fit(forecast: Any, observed: ArrayLike, method: str = DEFAULT_METHOD, **options: Any) -> Calibration:
    """Fit a recalibration to past forecasts and their outcomes.

    Outcomes far in a tail stay apart, and one on a point mass counts as an interval of PITs.

    Args:
        forecast: A batch of forecasts, or a SciPy distribution.
        observed: One outcome for each, in time order.
        method: As for `fit_pit`.
        **options: As for `fit_pit`.

    Raises:
        InputError: If the outcomes do not match the forecasts in number, or the method is unknown.
        TooFewCasesError: If there are too few cases.

    Examples:
        >>> calibration = pitfit.fit(pitfit.Normal(0, 1), rng.normal(1, 1, 5000))
        >>> round(calibration.gain.mean, 1)
        0.7
    """
    return fit_probits(Probits.of(forecast, observed), method, **options)


def fit_pit(
    u: ArrayLike, method: str = DEFAULT_METHOD, *, upper: ArrayLike | None = None, **options: Any
) -> Calibration:
    """Fit a recalibration to PITs.

    Args:
        u: PITs in time order.
        method: "probit-gp", "gpme" (the paper's), "histogram", "kde", "isotonic" or "beta".
        upper: If given, each PIT is an interval from `u` to this.
        **options: Any of these.
            times: A number or date for each case. Cases may then come in any order, and may share a time.
            half_life: The age at which a case counts half (probit-gp only): in days if the times are dates,
                otherwise in the times' units, or in cases if there are none.
            thin, offset: Keep every `thin`-th case, starting at `offset`.
            edges, bins, per_bin: For gpme, the bin edges, or else the rule ("equal-count" or "equal-width")
                and the count to aim for (8).

    Raises:
        InputError: If a PIT lies outside [0, 1], or the method is unknown.
        TooFewCasesError: If there are too few PITs.

    Examples:
        >>> pitfit.fit_pit(rng.beta(2, 2, 5000)).pdf([0.5]).round(1)
        array([1.5])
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
    bins_a_length: float | None = None,
) -> Calibration:
    check_method(method, with_half_life=half_life is not None)
    binning = {"edges": edges, "bins": bins, "per_bin": per_bin, "bins_a_length": bins_a_length}
    binning = {name: value for name, value in binning.items() if value is not None}
    if binning and method != "gpme":
        raise InputError(f"{' and '.join(binning)} can be used only with method 'gpme', not {method!r}")

    sample = sample_of(probits, times, half_life, thin, offset)
    with one_thread():
        result = estimator_for(method)(sample, **binning)
    details = result.details if half_life is None else result.details | {"half_life": float(half_life)}
    return Calibration(
        method, result.density, result.gain, result.band, len(sample.probits), result.effective_n, details
    )


def sample_of(
    probits: Probits, times: ArrayLike | None, half_life: float | None, thin: int = 1, offset: int = 0
) -> Sample:
    one_dimensional(probits.high, "observed")
    stamps = None if times is None else dependence.time_values(times, len(probits))
    if stamps is not None or thin != 1 or offset:
        order = np.arange(len(probits)) if stamps is None else np.argsort(stamps, kind="stable")
        kept = dependence.thin(order, thin, offset)
        probits = probits[kept]
        stamps = None if stamps is None else stamps[kept]
    at_least(len(probits), MIN_CASES, "a fit" if thin == 1 else f"a fit after thinning by {thin}")
    periods = dependence.periods_of(stamps, len(probits))
    if periods[-1] + 1 < MIN_TIMES:
        raise TooFewCasesError(
            f"too few times: the cases fall on {periods[-1] + 1}, and judging their dependence needs {MIN_TIMES}"
        )
    weights = None if half_life is None else _recency(periods * thin if stamps is None else stamps, half_life)
    return Sample(probits, periods, weights)


def _recency(times: Any, half_life: float) -> Floats:
    if isinstance(half_life, str) or not half_life > 0:
        raise InputError(f"half_life must be a positive number, but is {half_life!r}")
    return np.exp2(np.maximum((times - times.max()) / half_life, -100))


def _finite_probit(u: ArrayLike) -> Floats:
    return np.nan_to_num(ndtri(probabilities(u, "u")), posinf=OUTERMOST, neginf=-OUTERMOST)
