"""How a family's adjusted forecasts are made, blended with the issued ones, and compared with them.

Each family has values that mix in straight lines: quantiles on the working scale, or probabilities.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtr, ndtri

from pitfit import tuning
from pitfit.cases import Cases
from pitfit.densities.recalibrated import Recalibrated
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.normal import Normal
from pitfit.forecasts.reweighted import Reweighted, edges_of, softened
from pitfit.forecasts.working_scale import WorkingScale
from pitfit.kinds.categories import Categories
from pitfit.kinds.kind import CATEGORIES, LOCATION_AND_SCALE, Kind
from pitfit.numerics import gaussian
from pitfit.numerics.arrays import Floats, Ints, common_shape, floats
from pitfit.numerics.classes import class_means
from pitfit.numerics.order import quantile
from pitfit.numerics.roots import solve_rising
from pitfit.numerics.sampling import golden_fractions
from pitfit.regression.location_scale import LOGISTIC_SCALE
from pitfit.regression.predictors import Predictors
from pitfit.stages.weighing.weights import WEIGHTS
from pitfit.verification.issued_scores import pinball
from pitfit.verification.pits import fraction_within

# Probits are searched for no farther out than this.
FARTHEST = 1e6
# The step in the probit over which the quantile function's slope is taken.
NUDGE = 1e-5

# Even in the probit, so that a wrong spread counts as well as a bias.
LEVELS = ndtr(np.linspace(-2, 2, 10))
# The running score is kept at these.
WATCHED_PROBITS = ndtri([0.05, 0.25, 0.5, 0.75, 0.95])
# A shift of δ standard deviations costs δ² / 2 of log-likelihood, and about δ² / 8 of pinball loss at those levels.
NATS_A_LOSS = 4.0
# One case wins or loses at most this, in standard deviations, so that no single outcome can raise the alarm.
MOST_DIFFERENCE = 1.0
MOST_LOSS = 5.0
# The truth may lie short of the adjusted forecast, so a blend's evidence is raised by this factor at most.
MOST_BOLDNESS = 1.2


class Blended(Forecast):
    """Quantile averaging (Lichtendahl et al. 2013) on the working scale: Q = (1 − w) Q_issued + w Q_adjusted.

    Args:
        issued: In the variable's own units. It must run on past any bound.
        adjusted: On the working scale.
        weight: The weight w, for each forecast.
        scale: The working scale. The blend has no bounds of its own.
    """

    def __init__(self, issued: Forecast, adjusted: Forecast, weight: Floats, scale: WorkingScale) -> None:
        self.issued = issued
        self.adjusted = adjusted
        self.weight = weight
        self.scale = scale
        self.shape = issued.shape
        self._as_issued = weight == 0
        self.has_point_masses = issued.has_point_masses and bool(np.any(self._as_issued))

    def weakened(self, trust: Floats) -> "Blended":
        """A copy whose weights are multiplied by `trust`."""
        return Blended(self.issued, self.adjusted, self.weight * trust, self.scale)

    def from_probit(self, z: ArrayLike) -> Floats:
        z = floats(z, "z")
        issued = self.issued.from_probit(z)
        with np.errstate(invalid="ignore"):  # at levels 0 and 1, which are the issued forecast's
            blended = self.scale.inverse(self._averaged(issued, np.clip(z, -FARTHEST, FARTHEST)))
        return np.where(self._as_issued | np.isinf(z), issued, blended)[()]

    def probit(self, x: ArrayLike) -> Floats:
        """Φ⁻¹(F(x)), by solving Q(z) = x. The root lies between the probits of the two parts."""
        x = floats(x, "x")
        common_shape(forecast=self.shape, x=x.shape)
        target = self.scale.forward(np.where(np.isfinite(x), x, 0))
        by_issued = self.issued.probit(x)
        ends = np.broadcast_arrays(by_issued, self.adjusted.probit(target))
        first, second = np.clip(np.nan_to_num(np.where(self._as_issued, 0, ends)), -FARTHEST, FARTHEST)
        low = np.minimum(first, second)
        if self.issued.has_point_masses:
            below = np.clip(self.issued.probit_below(x), -FARTHEST, FARTHEST)
            low = np.nan_to_num(np.minimum(low, np.where(self._as_issued, 0, below)))
        root = solve_rising(lambda z: self._working_quantile(z) - target, low, np.maximum(first, second))
        return np.where(self._as_issued | ~np.isfinite(x), by_issued, root)[()]

    def probit_below(self, x: ArrayLike) -> Floats:
        if not self.has_point_masses:
            return self.probit(x)
        return np.where(self._as_issued, self.issued.probit_below(x), self.probit(x))[()]

    def logpdf(self, x: ArrayLike) -> Floats:
        """The log of p(x) = φ(z) / Q′(z), with the slope by a central difference."""
        x = floats(x, "x")
        z = np.clip(self.probit(x), -FARTHEST, FARTHEST)
        nudge = NUDGE * np.maximum(np.abs(z), 1)
        below, above = self.scale.inverse(self._working_quantile(np.array([z - nudge, z + nudge])))
        log_density = gaussian.log_density(z) - np.log(np.maximum((above - below) / (2 * nudge), 1e-300))
        as_issued = self._as_issued | np.isinf(x)
        return (np.where(as_issued, self.issued.logpdf(x), log_density) if as_issued.any() else log_density)[()]

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation.

        A blend of normals is a × z + b × shape(z) + c for every forecast, so one quadrature serves them all.
        """
        adjusted = self.adjusted
        of_normals = isinstance(self.issued, Normal) and not self.scale.changes_values
        if not (of_normals and isinstance(adjusted, Recalibrated) and isinstance(adjusted.base, Normal)):
            return super().moments()
        z, weights = gaussian.quadrature(4001)
        shaped = adjusted.density.inverse(z)
        mean = float(weights @ shaped)
        variance = weights @ (shaped - mean) ** 2
        covariance = weights @ (shaped * z)

        location, scale = adjusted.base.moments()
        on_z = (1 - self.weight) * self.issued.std()
        on_shape = self.weight * scale
        centre = (1 - self.weight) * self.issued.mean() + self.weight * location + on_shape * mean
        return centre, np.sqrt(on_z**2 + 2 * on_z * on_shape * covariance + on_shape**2 * variance)

    def __getitem__(self, index: Any) -> "Blended":
        return Blended(self.issued[index], self.adjusted[index], self.weight[index], self.scale)

    def _working_quantile(self, z: Floats) -> Floats:
        """Q(z) on the working scale."""
        return self._averaged(self.issued.from_probit(z), z)

    def _averaged(self, issued: Floats, z: Floats) -> Floats:
        """Q(z) on the working scale, given the `issued` quantiles at z."""
        return (1 - self.weight) * self.scale.forward(issued) + self.weight * self.adjusted.from_probit(z)


@dataclass(frozen=True, eq=False)
class Mixing(ABC):
    """How one family's forecasts are blended and scored. The issued `forecasts` give the bounds and the counts."""

    forecasts: Kind

    @staticmethod
    def of(forecasts: Kind) -> "Mixing":
        """The mixing for the family of these forecasts."""
        return MIXINGS[forecasts.family](forecasts)

    @abstractmethod
    def adjusted(self, expected: Floats) -> Forecast:
        """The distribution that the regressions have `expected`."""

    @abstractmethod
    def blended(self, issued: Forecast, adjusted: Forecast, weight: Floats) -> Forecast:
        """The blend of the `issued` and the `adjusted` forecasts, where the second has this `weight`."""

    @abstractmethod
    def rough_shape(self, cases: Predictors, expected: Floats) -> Floats:
        """What a fit must learn from its own `cases` in order to give `adjusted_values`."""

    @abstractmethod
    def issued_values(self, issued: Forecast) -> Floats:
        """The values that mix, one row a case."""

    @abstractmethod
    def adjusted_values(self, expected: Floats, shape: Floats) -> Floats:
        """The values that mix, from what a fit has `expected` and its `rough_shape`."""

    @abstractmethod
    def outcomes(self, cases: Cases) -> Floats:
        """The cases' outcomes, as `losses` and `running_scores` take them."""

    @abstractmethod
    def losses(self, start: Floats, end: Floats, observed: Floats) -> Floats:
        """The loss of each case at each of WEIGHTS between two sets of values, as (WEIGHTS, cases)."""

    @abstractmethod
    def say(self, start: Floats, end: Floats, series: Ints) -> Floats:
        """The factor on each case's loss that lets no large series decide for all."""

    @abstractmethod
    def running_scores(self, blend: Forecast, observed: Floats) -> Floats:
        """For each case a row: the blend's loss, the issued forecast's, and whether the blend's 90% range held."""

    def evidence_a_loss(self, blend: Forecast, dependence: float, degrees: float) -> float:
        """The log-likelihood ratio that a unit of the running scores is worth.

        So many forecasts, their `dependence`, count as one. That was measured with these `degrees` of freedom.
        """
        return NATS_A_LOSS / dependence


class OfQuantiles(Mixing):
    """Quantiles are averaged on the working scale, and judged by the pinball loss."""

    @property
    def levels(self) -> Floats:
        """LEVELS, each moved to the nearest issued one. Between those, a fault is ours and not the forecaster's."""
        issued = self.forecasts.levels
        if issued is None or self.forecasts.axis != "levels":
            return LEVELS
        return issued[np.abs(ndtri(LEVELS)[:, None] - ndtri(issued)).argmin(axis=1)]

    def adjusted(self, expected: Floats) -> Forecast:
        return Normal(expected[:, 0], expected[:, 1])

    def blended(self, issued: Forecast, adjusted: Forecast, weight: Floats) -> Forecast:
        return Blended(issued, adjusted, weight, self.forecasts.base.working_scale)

    def rough_shape(self, cases: Predictors, expected: Floats) -> Floats:
        """The residuals' quantiles, shrunk towards the normal's. A censored residual is spread over its tail.

        That is far quicker than a PIT density, and as good for a pinball loss.
        """
        residuals = (cases.outcome - expected[:, 0]) / expected[:, 1]
        censored = np.flatnonzero(cases.censoring)
        direction = cases.censoring[censored]
        tail = expit(-direction * residuals[censored] / LOGISTIC_SCALE)
        within_tail = np.maximum(tail * golden_fractions(len(censored)), 1e-12)
        residuals[censored] = -direction * LOGISTIC_SCALE * logit(within_tail)
        trust = len(cases) / (len(cases) + tuning.SHAPE_PRIOR_CASES)
        return trust * quantile(residuals, self.levels) + (1 - trust) * ndtri(self.levels)

    def issued_values(self, issued: Forecast) -> Floats:
        return self.forecasts.base.working_scale.forward(issued.ppf(self.levels[:, None]).T)

    def adjusted_values(self, expected: Floats, shape: Floats) -> Floats:
        return expected[:, :1] + expected[:, 1:] * shape

    def outcomes(self, cases: Cases) -> Floats:
        return cases.latent_outcomes()

    def losses(self, start: Floats, end: Floats, observed: Floats) -> Floats:
        blends = self.forecasts.base.working_scale.inverse(start + WEIGHTS[:, None, None] * (end - start))
        return pinball(self.forecasts.allowed(blends), observed, self.levels)

    def say(self, start: Floats, end: Floats, series: Ints) -> Floats:
        """One over the two forecasts' width, to which a tenth of their series' mean width is added."""
        ends = self.forecasts.base.working_scale.inverse(np.array([start, end])[..., [0, -1]])
        widths = np.diff(ends).sum(axis=0)[:, 0]
        widths = widths + 0.1 * class_means(series, widths)
        return 1 / np.where(widths > 0, widths, np.inf)

    def running_scores(self, blend: Forecast, observed: Floats) -> Floats:
        """The blend's and the issued pinball losses, in the blend's standard deviations, and whether it held."""
        corrected = issued = blend.from_probit(WATCHED_PROBITS[:, None]).T
        if isinstance(blend, Blended):
            issued = blend.issued.from_probit(WATCHED_PROBITS[:, None]).T
        widths = np.maximum(corrected[:, -1] - corrected[:, 0], (issued[:, -1] - issued[:, 0]) / 4)
        sd = np.where(widths > 0, widths, np.inf) / np.ptp(WATCHED_PROBITS)

        corrected, issued = self.forecasts.allowed(corrected), self.forecasts.allowed(issued)
        ours, theirs = (pinball(quantiles, observed, ndtr(WATCHED_PROBITS)) / sd for quantiles in (corrected, issued))
        difference = np.clip(ours - theirs, -MOST_DIFFERENCE, MOST_DIFFERENCE)
        theirs = np.minimum(theirs, MOST_LOSS)
        held = (corrected[:, 0] <= observed) & (observed <= corrected[:, -1])
        return np.transpose([theirs + difference, theirs, held])


class OfProbabilities(Mixing):
    """Probabilities are averaged, and judged by Brier's score."""

    forecasts: Categories

    def adjusted(self, expected: Floats) -> Forecast:
        return Reweighted(self.forecasts.probabilities, self._of_all(expected), np.ones(len(expected)))

    def blended(self, issued: Forecast, adjusted: Forecast, weight: Floats) -> Forecast:
        assert isinstance(adjusted, Reweighted)
        return adjusted.weakened(weight)

    def rough_shape(self, cases: Predictors, expected: Floats) -> Floats:
        return np.empty(0)

    def issued_values(self, issued: Forecast) -> Floats:
        return self.forecasts.probabilities

    def adjusted_values(self, expected: Floats, shape: Floats) -> Floats:
        return self._of_all(expected)

    def outcomes(self, cases: Cases) -> Floats:
        return cases.observed

    def losses(self, start: Floats, end: Floats, observed: Floats) -> Floats:
        errors = np.nan_to_num(start - self.forecasts.happened(observed))
        moves = np.nan_to_num(end - start)
        weights = WEIGHTS[:, None]
        return np.vecdot(errors, errors) + 2 * weights * np.vecdot(errors, moves) + weights**2 * np.vecdot(moves, moves)

    def say(self, start: Floats, end: Floats, series: Ints) -> Floats:
        return np.ones(len(start))

    def running_scores(self, blend: Forecast, observed: Floats) -> Floats:
        """Log scores, on the footing of a quantity's. An outcome whose PIT may lie in the 90% range is held in part."""
        assert isinstance(blend, Reweighted)
        own = np.arange(len(observed)), observed.astype(np.intp)
        corrected, issued = (softened(one)[own].clip(1e-9) for one in (blend.probabilities, blend.issued))
        start = edges_of(blend.probabilities)[own]
        losses = -np.log([corrected, issued]) / NATS_A_LOSS
        return np.transpose([*losses, fraction_within(start, start + corrected, 0.9)])

    def evidence_a_loss(self, blend: Forecast, dependence: float, degrees: float) -> float:
        """The log-likelihood ratio that a unit of the running scores is worth.

        A yes or no says little, so none of its evidence is given away. Only the dependence beyond its own standard
        error counts. And a blend that goes a fraction w of the way has (2 − w) / w times the evidence that its log
        score shows, for the same chance of a false alarm.
        """
        weight = float(blend.weight.max()) if isinstance(blend, Reweighted) else 0.0
        boldness = min((2 - weight) / weight, MOST_BOLDNESS) if weight else 1.0
        return NATS_A_LOSS * boldness / max(dependence / (1 + np.sqrt(2 / degrees)), 1)

    def _of_all(self, expected: Floats) -> Floats:
        """The `expected` probabilities, joined by those of the categories that the fit did not know."""
        probabilities = self.forecasts.probabilities.copy()
        probabilities[:, self.forecasts.offered] = expected
        return probabilities


MIXINGS: dict[str, type[Mixing]] = {LOCATION_AND_SCALE: OfQuantiles, CATEGORIES: OfProbabilities}
