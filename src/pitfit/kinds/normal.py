"""Forecasts that are the mean and standard deviation of a normal distribution."""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from pitfit.forecasts.base import Forecast
from pitfit.forecasts.counts import unrounded
from pitfit.forecasts.normal import Normal
from pitfit.forecasts.working_scale import AS_THEY_ARE
from pitfit.kinds.kind import RANGE_LEVEL, Held, Refuse, Summary
from pitfit.kinds.quantities import SUMMARY_LEVELS, Quantity
from pitfit.numerics.arrays import LARGEST, Bools, Floats, Ints
from pitfit.numerics.gaussian import quadrature
from pitfit.verification.issued_scores import normal_crps

IS_SD = np.array([False, True])


class Normals(Quantity):
    """Normal distributions, each as its mean and its standard deviation."""

    score_name = "CRPS"
    flags = ("mean", "sd", "observed", "outcomes")
    width = 2
    fewest_values = 2
    is_latent = True

    def moments(self) -> tuple[Floats, Floats]:
        return self.values[:, 0], self.values[:, 1]

    def by_unit(self) -> tuple[Floats, Floats]:
        return self.moments()

    def screened(self, refuse: Refuse) -> Floats:
        refuse((self.values < 0) & IS_SD, "is not a positive standard deviation")
        refuse((self.values > 0) & (self.values < 1 / LARGEST) & IS_SD, "is too small to be a spread")
        return self.values

    def check_spreads(self, refuse: Refuse) -> None:
        uncertain = ~np.logical_or(*self.on_bounds())
        refuse(
            (self.values == 0) & IS_SD & uncertain[:, None],
            "is not a positive standard deviation; only a mean on --lower or --upper may have none",
        )

    def latent(self) -> Forecast:
        mean, sd = self.moments()
        return Normal(mean, np.where(self.certain(), 1, sd))

    def summary(self) -> Summary:
        mean, sd = self.moments()
        if not self.is_bounded:
            return Summary(mean, sd, np.zeros(len(self)), np.zeros(len(self)))
        censored = self._summary_of(mean[:, None] + sd[:, None] * ndtri(SUMMARY_LEVELS), SUMMARY_LEVELS)
        if self.base.power != AS_THEY_ARE:  # as in models of version 2
            return censored
        # Only a forecast with no spread lies wholly on a bound.
        return Summary(mean, sd, censored.on_bound * np.where(sd > 0, 0.999, 1), np.zeros(len(self)))

    def score(self, observed: Floats) -> Floats:
        return normal_crps(*self.moments(), observed)

    def central_range(self, observed: Floats) -> Held | None:
        mean, sd = self.moments()
        reach = sd * ndtri((1 + RANGE_LEVEL) / 2)
        return Held.between(mean - reach, mean + reach, RANGE_LEVEL, observed)

    def written(self, forecast: Forecast, rounded: bool = True) -> Floats:
        # They were read as those of the variable before rounding, so they are written so too.
        values = np.transpose(unrounded(forecast).moments())
        # A certain forecast stays certain, though one miss in thousands would give it a spread.
        for misses, rows in zip((self.base.below, self.base.above), self.on_bounds(), strict=True):
            if misses and misses.are_rare:
                values[rows] = self.values[rows]
        return values

    def from_logit_quantiles(self, quantiles_at: Callable[[Floats], Floats]) -> Floats:
        z, weights = quadrature(41, reach=5)
        nodes = quantiles_at(log_ndtr(z) - log_ndtr(-z))
        mean = nodes @ weights
        return np.transpose([mean, np.sqrt((nodes - mean[:, None]) ** 2 @ weights)])

    def quantiles_at(self, levels: Floats) -> Floats:
        return self.within_bounds(self.values[:, :1] + self.values[:, 1:] * ndtri(levels))

    def linear_quantiles(self, near: Floats) -> tuple[Floats, Floats]:
        return near, np.array([np.ones(len(near)), ndtri(near)])

    def probability_below(self, rows: Ints, thresholds: Floats) -> Floats:
        mean, sd = self.values[rows].T
        return ndtr((thresholds - mean) / np.maximum(sd, 1e-200))

    def carry(self, new: Floats, rows: Ints, derived: Floats, ratio: Floats, tie_positions: Floats | None) -> Floats:
        return new[rows, 0] + (derived - self.values[rows, 0]) * ratio

    def _on_bounds(self, low: Floats | float, high: Floats | float) -> tuple[Bools, Bools]:
        mean, sd = self.moments()
        return (sd == 0) & (mean <= low), (sd == 0) & (mean >= high)
