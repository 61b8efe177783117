"""Forecasts that are the members of an ensemble, or samples."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.special import logit, ndtr, ndtri

from pitfit import tuning
from pitfit.ensembles.bma import BMA, fit_bma, with_absent_members
from pitfit.ensembles.dressing import Dressing, fit_dressing
from pitfit.ensembles.members import MIN_CASES, ensemble_sizes, member_counts
from pitfit.errors import InputError, TooFewCasesError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.counts import unrounded
from pitfit.forecasts.mixture import Mixture
from pitfit.forecasts.quantiles import Quantiles, member_quantiles, typical_tail_scale
from pitfit.kinds.kind import RANGE_LEVEL, Held, OwnQuantiles, Summary
from pitfit.kinds.quantities import SUMMARY_LEVELS
from pitfit.kinds.values import Values
from pitfit.numerics.arrays import Floats, are_whole, at_least
from pitfit.numerics.bounds import as_column
from pitfit.numerics.order import row_ends
from pitfit.numerics.sampling import evenly_sampled, golden_fractions
from pitfit.storage.records import Record
from pitfit.verification.issued_scores import ensemble_crps, pinball

# Dressing has three parameters, which this many cases fix well. Longer archives are sampled evenly.
DRESSING_CASES = 1500
# The blend reads a dressed ensemble through its quantiles at these probits.
DRESSED_PROBITS = np.linspace(-3, 3, 9)
# The members' own quantiles are set against those on this many cases.
CASES_TO_COMPARE = 200
# More knots than this would follow the members' chance gaps.
MOST_KNOTS = 11
MOST_FREQUENCY_KNOTS = 200


class Members(Values):
    """Ensemble members. Their distribution is a mixture of kernels, by dressing or Bayesian model averaging."""

    score_name = "CRPS"
    base_name = "the members, dressed with kernels as wide as their past errors call for"
    flags: ClassVar[tuple[str, ...]] = ("members", "value", "axis", "level", "observed", "outcomes")
    is_dressed = True
    idle_options = ()

    @property
    def samples(self) -> Floats | None:
        return self.values

    @property
    def exchangeable_members(self) -> Floats | None:
        return None if isinstance(self.base.ensemble, BMA) else self.values

    def fit_base(self, observed: Floats, ensemble: str, member_groups: tuple[str, ...] | None) -> Record:
        uncertain = ~self.certain()
        members = self[uncertain]
        at_least(len(members), MIN_CASES, "an ensemble's fit, without the forecasts that are certain,")
        # Whole outcomes would draw a kernel's width down onto them, so each is moved within its own unit.
        observed = observed[uncertain] + (golden_fractions(len(members)) * 2 - 1) * members.half_step()
        if ensemble == "bma":
            return {"ensemble": _fit_bma(members.values, observed, member_groups)}

        rows = np.unique(np.linspace(0, len(members) - 1, DRESSING_CASES).astype(int))
        sample = members[rows]
        censored = members.counted is None
        lowest = min(float(np.nanmin(sample.values)), float(observed[rows].min()))
        dressing = fit_dressing(
            sample._untied(),
            observed[rows],
            False,  # with biased members, climatology would crowd out a signal that recalibration can rescue
            follow_spread=True,
            by_size=not self.states_spread,
            origin=lowest if self.base.lower is None else self.base.lower,
            lower=self.base.lower if censored else None,
            upper=self.base.upper if censored else None,
        )
        fitted = {"ensemble": dressing, "size": float(np.median(member_counts(sample.values)))}
        spreads = members.rough_moments()[1]
        if self.counted is not None or not spreads.all():
            return fitted
        # No members have yet been all equal, so such a forecast will only have failed to state its spread.
        spread = float(np.median(spreads))
        return fitted | {"tail_scale": float(np.hypot(dressing.width, np.hypot(1, dressing.spread_factor) * spread))}

    def latent(self) -> Forecast:
        ensemble = self.base.ensemble
        if isinstance(ensemble, Dressing):
            return self._dressed(ensemble)
        if ensemble is None:
            raise InputError("this model cannot make a distribution from forecasts of kind 'members'")
        return ensemble.predict(self.values)

    def tabulated(self, z: Floats) -> Forecast:
        """A spline through the mixture's quantiles."""
        ensemble = self.base.ensemble
        if isinstance(ensemble, Dressing):
            return Quantiles(ndtr(z), self._dressed(ensemble).near_quantiles(z))
        return Quantiles(ndtr(z), self.distribution.from_probit(z[:, None]).T)

    def summary(self) -> Summary:
        if not isinstance(self.base.ensemble, BMA):
            return self._summary_of(self.values, None)
        # BMA weighs and corrects each member, so its own quantiles say more than they do.
        quantiles = self.distribution.ppf(SUMMARY_LEVELS[:, None]).T
        on_lower, on_upper = self.on_bounds()
        low, high = map(as_column, self.bounds)
        quantiles = np.where(on_lower[:, None], low, np.where(on_upper[:, None], high, quantiles))
        return self._summary_of(quantiles, SUMMARY_LEVELS)

    def fit_own_quantiles(self, observed: Floats, levels: Floats) -> OwnQuantiles:
        try:
            own = OwnQuantiles(typical_tail_scale(*self._as_quantiles(), self.base.lower, self.base.upper))
        except TooFewCasesError:  # single values, whose only spread is the base's
            return OwnQuantiles()
        rows = evenly_sampled(np.flatnonzero(~self.certain()), CASES_TO_COMPARE)
        sample = self[rows]
        if self.base.counts and _are_small_counts(sample.values):
            return replace(own, by_frequency=True)

        def loss(reading: OwnQuantiles) -> float:
            quantiles = sample.allowed(sample.for_blend(reading).ppf(levels[:, None]).T)
            return float(pinball(quantiles, observed[rows], levels).sum())

        return min(own, OwnQuantiles(), key=loss)

    def for_blend(self, own: OwnQuantiles) -> Forecast:
        if own.tail_scale is None:
            return self.tabulated(DRESSED_PROBITS)
        if own.by_frequency:
            return Quantiles(*self._by_frequency(), own.tail_scale)
        levels, quantiles = self._as_quantiles()
        quantiles = self._past_bounds(levels, quantiles, own.tail_scale)
        return Quantiles(levels, _smoothed(levels, quantiles, self.values.shape[1]), own.tail_scale)

    def noise_removed(self) -> Floats:
        """How much less the mean varies than in training: 1 / usual size − 1 / size, in squared spreads."""
        usual = self.base.size
        return 1 / usual - 1 / ensemble_sizes(self.values, usual) if usual else np.zeros(1)

    def score(self, observed: Floats) -> Floats:
        return ensemble_crps(self.values, observed)

    def central_range(self, observed: Floats) -> Held | None:
        """The range between two members. An outcome is as likely to fall in each of the M + 1 gaps of M."""
        gaps = member_counts(self.values) + 1
        outside = np.ceil((gaps * (1 - RANGE_LEVEL) / 2).round(9)).astype(np.intp)
        ordered = np.sort(self.values, axis=1)
        rows = np.arange(len(self))
        low = np.where(gaps > 2, ordered[rows, outside - 1], np.nan)
        high = ordered[rows, gaps.astype(np.intp) - 1 - outside]
        return Held.between(low, high, 1 - 2 * outside / gaps, observed)

    def quantiles_at(self, levels: Floats) -> Floats:
        return member_quantiles(self.values, levels)

    def value_levels(self) -> Floats:
        """The level r / (M + 1) for the member of rank r out of M, as in ensemble copula coupling.

        An outcome is then equally likely to fall in each gap. Tied members are ranked in column order.
        """
        present = ~np.isnan(self.values)
        ranks = np.argsort(np.argsort(self.values, axis=1, kind="stable"), axis=1) + 1
        return np.where(present, ranks / (present.sum(axis=1, keepdims=True) + 1), 0.5)

    def from_logit_quantiles(self, quantiles_at: Callable[[Floats], Floats]) -> Floats:
        """Another forecast as members. They are only to be scored, so they may come in rising order."""
        if np.isnan(self.values).any():
            return super().from_logit_quantiles(quantiles_at)
        count = self.values.shape[1]
        return quantiles_at(logit(np.arange(1, count + 1) / (count + 1)))

    def written(self, forecast: Forecast, rounded: bool = True) -> Floats:
        forecast = forecast if rounded else unrounded(forecast)
        count = self.values.shape[1]
        if np.isnan(self.values).any():
            return self._with_gaps(forecast.ppf(self.value_levels().T).T)
        # Every forecast then has the same levels, which is quicker.
        written = np.empty_like(self.values)
        rising = forecast.ppf(np.arange(1, count + 1)[:, None] / (count + 1)).T
        np.put_along_axis(written, np.argsort(self.values, axis=1, kind="stable"), rising, axis=1)
        return written

    def written_unchanged(self, forecast: Forecast, rounded: bool = True) -> Floats:
        return self.allowed(self.values) if rounded else self.values

    def _dressed(self, dressing: Dressing) -> Mixture:
        widening = self.widening
        if self.base.tail_scale is not None:
            lowest, highest = row_ends(self.values)
            if (tied := (lowest == highest) & ~np.logical_or(*self.on_bounds())).any():
                widening = np.where(tied, self.base.tail_scale / dressing.width, 1) * (
                    1 if widening is None else widening
                )
        return dressing.mixture(self._untied(), self.base.size, widening)

    def _median_position(self) -> Floats:
        return (member_counts(self.values) - 1) / 2

    def _as_quantiles(self) -> tuple[Floats, Floats]:
        """Levels, and the members' own quantiles at them."""
        count = max(self.values.shape[1], 2)
        levels = np.arange(1, count + 1) / (count + 1)
        if count > MOST_KNOTS:
            levels = ndtr(np.linspace(ndtri(levels[0]), ndtri(levels[-1]), MOST_KNOTS))
        return levels, member_quantiles(self._untied(), levels)

    def _by_frequency(self) -> tuple[Floats, Floats]:
        """Levels, and quantiles that give each count the fraction of the members that it has."""
        count = min(max(self.values.shape[1], 2), MOST_FREQUENCY_KNOTS)
        levels = (np.arange(count) + 0.5) / count
        sizes = member_counts(self.values)[:, None]
        return levels, member_quantiles(self._untied(), (levels * sizes + 0.5) / (sizes + 1))


def _fit_bma(members: Floats, observed: Floats, groups: tuple[str, ...] | None) -> BMA:
    """Fit Bayesian model averaging. A member that never appears gets no weight."""
    seen = np.count_nonzero(~np.isnan(members), axis=0) > 0
    if seen.all() or (groups is not None and len(groups) != len(seen)):
        return fit_bma(members, observed, groups, equal_variance=groups is None)
    labels = None if groups is None else np.array(groups)[seen]
    return with_absent_members(fit_bma(members[:, seen], observed, labels, equal_variance=groups is None), seen)


def _are_small_counts(members: Floats) -> bool:
    """Whether the members are whole numbers, most of which tie with another."""
    return are_whole(members) and bool(np.mean(np.diff(np.sort(members, axis=1)) == 0) > 0.5)


def _smoothed(levels: Floats, quantiles: Floats, members: int) -> Floats:
    """The quantiles smoothed by local linear regression on the probit, which leaves a normal as it is.

    The members' chance gaps would make a ragged density.
    """
    offsets = ndtri(levels) - ndtri(levels)[:, None]
    kernel = np.exp(-0.5 * (offsets / (tuning.MEMBER_BANDWIDTH * members**-0.2)) ** 2)
    first_moment = (kernel * offsets).sum(axis=1, keepdims=True)
    second_moment = (kernel * offsets**2).sum(axis=1, keepdims=True)
    weights = kernel * (second_moment - first_moment * offsets)
    weights /= weights.sum(axis=1, keepdims=True)
    # From the lowest, so that equal members stay exactly equal.
    lowest = quantiles[:, :1]
    return lowest + np.sort((quantiles - lowest) @ weights.T, axis=1)
