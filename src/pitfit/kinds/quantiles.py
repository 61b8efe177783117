"""Forecasts that are quantiles at stated levels."""

from contextlib import suppress

import numpy as np

from pitfit.errors import TooFewCasesError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.counts import unrounded
from pitfit.forecasts.quantiles import Quantiles, fill_missing, sort_crossing, typical_tail_scale
from pitfit.kinds.kind import RANGE_LEVEL, Held, Refuse, Summary
from pitfit.kinds.values import Values
from pitfit.numerics.arrays import Bools, Floats, Ints, are_whole
from pitfit.storage.records import Record
from pitfit.verification.issued_scores import pinball


class QuantileSets(Values):
    """Quantiles at stated `levels`. Their distribution is a monotone spline through them."""

    levels: Floats

    score_name = "mean pinball loss"
    base_name = "a smooth distribution through the issued quantiles"
    flags = ("quantile_columns", "levels", "level", "value", "axis", "point", "interval", "observed", "outcomes")
    fewest_values = 2
    axis = "levels"

    def screened(self, refuse: Refuse) -> Floats:
        return sort_crossing(self.values)

    def fit_base(self, observed: Floats, ensemble: str, member_groups: tuple[str, ...] | None) -> Record:
        return {"tail_scale": typical_tail_scale(self.levels, self._untied(), self.base.lower, self.base.upper)}

    def latent(self) -> Forecast:
        tail_scale = self.base.tail_scale
        return Quantiles(self.levels, self._past_bounds(self.levels, self._untied(), tail_scale), tail_scale)

    def summary(self) -> Summary:
        return self._summary_of(self.values, self.levels)

    def score(self, observed: Floats) -> Floats:
        return pinball(self.values, observed, self.levels)

    def central_range(self, observed: Floats) -> Held | None:
        """The widest range between two stated levels up to RANGE_LEVEL, or if all are wider, the narrowest."""
        lower, upper = np.nonzero(np.triu(np.isclose(self.levels[:, None] + self.levels, 1, rtol=0, atol=1e-6), 1))
        if not len(lower):
            return None
        levels = (self.levels[upper] - self.levels[lower]).round(9)
        pair = min(int(np.count_nonzero(levels > RANGE_LEVEL)), len(levels) - 1)
        return Held.between(self.values[:, lower[pair]], self.values[:, upper[pair]], levels[pair], observed)

    @property
    def stated_levels(self) -> Floats:
        return self.levels

    def quantiles_at(self, levels: Floats) -> Floats:
        """The quantiles as (forecasts, levels). One that was not issued is read off the spline."""
        all_levels = np.union1d(self.levels, levels)
        at_all = np.full((len(self), len(all_levels)), np.nan)
        at_all[:, np.searchsorted(all_levels, self.levels)] = self.values
        ordered = np.sort(at_all, axis=1)
        at_all[~np.isnan(at_all)] = ordered[~np.isnan(ordered)]
        tail_scale = 1e-9
        if np.isnan(at_all).any():
            with suppress(TooFewCasesError):
                tail_scale = typical_tail_scale(all_levels, at_all, None, None)
        filled = fill_missing(all_levels, at_all, tail_scale)
        filled = np.where(np.isnan(at_all), self.within_bounds(filled), filled)
        return filled[:, np.searchsorted(all_levels, levels)]

    def value_levels(self) -> Floats:
        return self.levels

    def written(self, forecast: Forecast, rounded: bool = True) -> Floats:
        quantiles = (forecast if rounded else unrounded(forecast)).ppf(self.levels[:, None]).T
        # Rounding must not cross the quantiles that a point mass ties.
        return self._with_gaps(np.maximum.accumulate(quantiles, axis=1))

    def probability_below(self, rows: Ints, thresholds: Floats) -> Floats:
        """P(outcome ≤ threshold) for these rows, by the spline where there are quantiles enough for one."""
        found = super().probability_below(rows, thresholds)
        values = self.values[rows]
        enough = (~np.isnan(values)).sum(axis=1) > 1
        if not enough.any():
            return found
        if are_whole(values):
            thresholds = np.floor(thresholds) + 0.5
        with suppress(TooFewCasesError):
            scale = typical_tail_scale(self.levels, values[enough], None, None)
            forecast = Quantiles(self.levels, fill_missing(self.levels, values[enough], scale), scale)
            found[enough] = forecast.cdf(thresholds[enough])
        return found

    def _may_be_untied(self) -> Bools:
        """Which forecasts' ties may be spread. Quantiles that are all equal must go on borrowing a scale."""
        differ = np.fmax.reduce(self.values, axis=1) > np.fmin.reduce(self.values, axis=1)
        return super()._may_be_untied() & differ

    def _median_position(self) -> Floats:
        present = ~np.isnan(self.values)
        below = (present & (self.levels < 0.5)).sum(axis=1)
        up_to = (present & (self.levels <= 0.5)).sum(axis=1)
        return (below + up_to - 1) / 2
