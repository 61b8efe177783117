"""Kernel dressing blended with climatology (Bröcker and Smith 2008)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, logsumexp, ndtri

from pitfit.ensembles.climatology import fit_climatology
from pitfit.ensembles.members import checked_members, checked_training, ensemble_sizes
from pitfit.errors import InputError, TooFewCasesError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.censored import bounds, censor
from pitfit.forecasts.mixture import Mixture
from pitfit.forecasts.normal import Normal
from pitfit.forecasts.scipy_adapter import as_forecast
from pitfit.numerics.arrays import Bools, Floats, Ints, refuse
from pitfit.numerics.gaussian import LN2, log_density
from pitfit.numerics.threads import one_thread
from pitfit.storage.codec import Form

# A calibrated ensemble of M needs kernels of about this / M times its variance: one part each for the error in its
# mean, for the shortfall in its spread, and for the error in that.
SAMPLING_VARIANCE = 3.0
# If some forecasts were exactly right, no kernel is narrower than this share of the others' smaller errors.
WIDTH_FLOOR = 0.2


@dataclass(frozen=True, eq=False)
class Dressing(Form):
    """A normal kernel on each member, blended with climatology, from `fit_dressing`.

    Attributes:
        width, spread_factor: A kernel's variance is width² + (spread_factor × the members' standard deviation)².
        blend: The kernels' weight in all.
        climatology: The mixture that has the rest.
        sink: Members on a bound stand for values beyond it, so their kernels are spread past it like the tail of a
            normal whose standard deviation is this many widths.
        lower, upper: The bounds, which get point masses.
        by_size: The members' size stands in for their standard deviation, which a single one lacks.
        origin: That size is their distance from this.

    Examples:
        >>> pitfit.Dressing(width=0.5).predict([[1.0, 3.0]]).mean()
        array([2.])
    """

    width: float
    blend: float = 1.0
    climatology: Mixture | None = None
    spread_factor: float = 0.0
    sink: float = 0.0
    lower: float | None = None
    upper: float | None = None
    by_size: bool = False
    origin: float = 0.0

    def predict(self, members: ArrayLike) -> Forecast:
        """The forecast for each row of `members`, within any bounds."""
        return censor(self.mixture(members), self.lower, self.upper)

    def mixture(self, members: ArrayLike, fitted_size: float | None = None, widening: Floats | None = None) -> Mixture:
        """The kernels on each row of `members`, with no bounds. They allow for another size than the `fitted_size`.

        `widening` is a factor on each mixture's standard deviation, which its kernels supply as far as they can.
        """
        values, present = checked_members(members)
        ensemble = _Ensemble.of(values, present, self.lower, self.upper)
        sds = np.hypot(
            self.width, self.spread_factor * (ensemble.size(self.origin) if self.by_size else ensemble.spread)
        )
        if fitted_size is not None and not (fitted_size == values.shape[-1] and present.all()):
            sizes = ensemble_sizes(np.where(present, values, np.nan), fitted_size)[..., None]
            allowed = sds**2 - SAMPLING_VARIANCE * (1 / fitted_size - 1 / sizes) * ensemble.spread**2
            sds = np.sqrt(np.maximum(allowed, sds**2 * np.minimum(fitted_size / sizes, 1)))
        if widening is not None:
            factor = widening[..., None]
            wanted = factor**2 * (sds**2 + ensemble.spread**2) - ensemble.spread**2
            sds = np.sqrt(np.maximum(wanted, (factor * sds / 2) ** 2))
        parts = [self.blend * ensemble.weights, ensemble.values + self.sink * sds * ensemble.depth, sds]
        if self.climatology is not None:
            climate = (
                (1 - self.blend) * self.climatology.weights,
                self.climatology.means,
                self.climatology.sds,
            )
            parts = [
                np.concatenate(
                    [
                        np.broadcast_to(ours, values.shape),
                        np.broadcast_to(theirs, values.shape[:-1] + theirs.shape),
                    ],
                    -1,
                )
                for ours, theirs in zip(parts, climate, strict=True)
            ]
        return Mixture(*parts)


def fit_dressing(
    members: ArrayLike,
    observed: ArrayLike,
    climatology: Any = None,
    *,
    follow_spread: bool = False,
    lower: float | None = None,
    upper: float | None = None,
    by_size: bool = False,
    origin: float = 0.0,
) -> Dressing:
    """Choose the kernel width and the blend with climatology that minimise the mean ignorance.

    Args:
        members: An array (cases, members). NaN marks a missing member.
        observed: One outcome a case.
        climatology: A sample of the variable, or one distribution. By default it is estimated from `observed`.
            False dresses with no blend.
        follow_spread: Let the width also grow with each case's ensemble spread.
        lower, upper: Bounds, which get point masses.
        by_size: Follow the members' size instead of their spread, as suits point forecasts.
        origin: The value from which that size is measured.

    Raises:
        InputError: If the members and the outcomes differ in number of cases.
        TooFewCasesError: If there are too few cases.

    Examples:
        >>> dressing = pitfit.fit_dressing(np.zeros((1000, 3)), rng.normal(0, 2, 1000), climatology=False)
        >>> round(dressing.width)
        2
    """
    from scipy.optimize import minimize  # not at the top, since it would add a quarter to every command's start

    values, present, outcomes = checked_training(members, observed, "kernel dressing")
    low, high = bounds(lower, upper)
    refuse((outcomes < low) | (outcomes > high), outcomes, "observed", f"must lie in [{low:g}, {high:g}]")
    climate = _as_climatology(outcomes if climatology is None else climatology)
    ensemble = _Ensemble.of(values, present, lower, upper)
    errors = outcomes[:, None] - ensemble.values
    unit = float(np.sqrt((ensemble.weights * errors**2).sum(axis=1).mean()))
    if unit == 0:
        raise TooFewCasesError("the members match the outcomes exactly, which leaves zero spread")

    outcome_side = (outcomes >= high).astype(float) - (outcomes <= low)
    fallback = None if climate is None else censor(climate, lower, upper).logpdf(outcomes)
    spread_unit = (float(np.sqrt(np.mean(ensemble.size(origin) ** 2))) or unit) if by_size else unit
    spread = (ensemble.size(origin) if by_size else ensemble.spread) / spread_unit
    loss = _Ignorance(ensemble, errors / unit, outcome_side, spread, fallback, np.log(unit))
    # The parameters are ln(width / unit), spread_factor², sink and blend. Equal bounds hold one still.
    limits = [
        (np.log(_least_width(ensemble, errors) / unit if follow_spread else 1e-3), np.log(10)),
        (0, 25 if follow_spread else 0),
        (0, 10 if ensemble.depth.any() else 0),
        (1, 1) if climate is None else (1e-6, 1 - 1e-6),
    ]
    starts = [np.clip([np.log(width), 0.05, 1, 0.9], *np.transpose(limits)) for width in (0.03, 0.2, 0.8)]
    start = min(starts, key=lambda point: loss(point)[0])
    with one_thread():
        log_width, factor, sink, blend = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits, tol=1e-8).x
    return Dressing(
        float(unit * np.exp(log_width)),
        float(blend),
        climate,
        float(np.sqrt(factor)) * (unit / spread_unit),
        float(sink),
        lower,
        upper,
        by_size,
        origin if by_size else 0.0,
    )


def _least_width(ensemble: "_Ensemble", errors: Floats) -> float:
    """Members that agree, and have always been right, would take the width to nothing before their first miss."""
    sizes = np.sqrt((ensemble.weights * errors**2).sum(axis=1))
    least = 1e-3 * float(np.sqrt(np.mean(sizes**2)))
    return max(least, WIDTH_FLOOR * float(np.quantile(sizes[sizes > 0], 0.2))) if (sizes == 0).any() else least


def _as_climatology(given: Any) -> Mixture | None:
    if given is False:
        return None
    if not hasattr(given, "logpdf"):
        return fit_climatology(given)
    forecast = as_forecast(given)
    if forecast.shape:
        raise InputError(f"the climatology must be a single distribution, but has shape {forecast.shape}")
    if isinstance(forecast, Normal):
        return Mixture([1.0], forecast.mean(), forecast.std())
    # Other distributions are approximated, so that a dressed forecast is always a Gaussian mixture.
    return forecast if isinstance(forecast, Mixture) else fit_climatology(forecast.ppf((np.arange(2000) + 0.5) / 2000))


@dataclass(frozen=True)
class _Ensemble:
    """Members held within the bounds. `depth` is how far past a bound each one stands, negative for the lower."""

    values: Floats
    weights: Floats
    depth: Floats
    spread: Floats

    @classmethod
    def of(cls, values: Floats, present: Bools, lower: float | None, upper: float | None) -> "_Ensemble":
        low, high = bounds(lower, upper)
        values = np.clip(values, low, high)
        weights = present / present.sum(axis=-1, keepdims=True)
        mean = (weights * values).sum(axis=-1, keepdims=True)
        spread = np.sqrt((weights * (values - mean) ** 2).sum(axis=-1, keepdims=True))
        count = present.sum(axis=-1, keepdims=True)
        depth = np.zeros(values.shape)
        if np.isfinite([low, high]).any():
            depth = _depths((values >= high) & present, count) - _depths((values <= low) & present, count)
        return cls(np.where(present, values, mean), weights, depth, spread)

    def size(self, origin: float) -> Floats:
        return np.abs((self.weights * self.values).sum(axis=-1, keepdims=True) - origin)


def _depths(on_bound: Bools, count: Ints) -> Floats:
    """How far the outermost of `count` normal scores lie past a cut that leaves as many as are on the bound."""
    if not on_bound.any():
        return np.zeros(on_bound.shape)
    cut = ndtri((on_bound.sum(axis=-1, keepdims=True) + 0.5) / (count + 1))
    return on_bound * (cut - ndtri(np.maximum(np.cumsum(on_bound, axis=-1), 1) / (count + 1)))


@dataclass(frozen=True)
class _Ignorance:
    """The mean ignorance and its gradient. Errors and spreads are in a unit whose log is `log_unit`."""

    ensemble: _Ensemble
    errors: Floats
    outcome_side: Floats
    spread: Floats
    climatology_logpdf: Floats | None
    log_unit: float

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        log_width, factor, sink, blend = parameters
        variance = np.exp(2 * log_width) + factor * self.spread**2
        ratios = self.errors / np.sqrt(variance)
        scores = ratios - sink * self.ensemble.depth
        logs = log_density(scores)
        slopes = -scores
        bounded = self.outcome_side != 0
        if bounded.any():
            inward = -self.outcome_side[bounded, None]
            masses = log_ndtr(inward * scores[bounded])
            slopes[bounded] = inward * np.exp(logs[bounded] - masses)
            logs[bounded] = masses
        logs[self.ensemble.weights == 0] = -np.inf
        peak = logs.max(axis=1)
        responsibilities = self.ensemble.weights * np.exp(np.maximum(logs - peak[:, None], -300))
        total = responsibilities.sum(axis=1)
        dressed = peak + np.log(total) - ~bounded * (0.5 * np.log(variance[:, 0]) + self.log_unit)

        pulls = responsibilities * slopes / total[:, None]
        by_variance = -((pulls * ratios).sum(axis=1) + ~bounded) / (2 * variance[:, 0])
        by_sink = -(pulls * self.ensemble.depth).sum(axis=1)
        blended = dressed
        own = np.ones_like(dressed)
        by_blend = 0.0
        if self.climatology_logpdf is not None:
            blended = logsumexp([np.log(blend) + dressed, np.log1p(-blend) + self.climatology_logpdf], axis=0)
            own = np.exp(np.log(blend) + dressed - blended)
            by_blend = (own / blend - (1 - own) / (1 - blend)).sum()
        by_variance *= own
        gradient = [
            2 * np.exp(2 * log_width) * by_variance.sum(),
            by_variance @ self.spread[:, 0] ** 2,
            own @ by_sink,
            by_blend,
        ]
        # Taking the unit back out makes the optimiser's stopping rule the same in any units.
        value = blended.sum() + (~bounded).sum() * self.log_unit
        return float(-value / len(dressed) / LN2), -np.array(gradient) / len(dressed) / LN2
