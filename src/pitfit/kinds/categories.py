"""Forecasts that are the probabilities of categories, or of an event. An outcome is its category's position, from 0."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from pitfit.forecasts.base import Forecast
from pitfit.forecasts.reweighted import LEAST_PROBABILITY, Reweighted, edges_of, softened
from pitfit.kinds.kind import CATEGORIES, Doubt, Held, OwnQuantiles, Refuse, Summary
from pitfit.kinds.probabilities import Probabilities
from pitfit.numerics.arrays import ROUNDING, Bools, Floats
from pitfit.storage.records import Record

# Rounding may take their sum this far from 1.
LARGEST_GAP = 0.051
# Probabilities run against their outcomes if their correlation is below this, and by so many standard errors.
CONTRARY_CORRELATION = -0.15
CONTRARY_ERRORS = 4


def standard_positions(count: int) -> Floats:
    """The standard positions of so many categories: evenly spaced, with a mean of 0 and a variance of 1."""
    positions = np.arange(count) - (count - 1) / 2
    return positions / positions.std()


class Categories(Probabilities):
    """Forecasts that are the probabilities of categories. One that a forecast does not offer is NaN."""

    score_name = "Brier score"
    family = CATEGORIES
    error_unit = None
    base_name = f"the issued probabilities, each raised by {LEAST_PROBABILITY} so that none is 0"
    flags: ClassVar[tuple[str, ...]] = ("level", "value", "axis", "observed", "outcomes")
    fewest_values = 2
    no_other_form = "the probabilities of events and of categories can be given back only as those"
    all_in_tails = "Nearly all outcomes were given almost no chance"
    idle_with_adjustment = ("method", "half_life")
    # The likely reason why a probability would run against what happens.
    if_contrary = "The categories may be in another order, or have other names, than their outcomes."

    @property
    def probabilities(self) -> Floats:
        """The probabilities as (forecasts, categories), scaled to sum to 1."""
        totals = np.nansum(self.values, axis=1, keepdims=True)
        return self.values / np.where(totals > 0, totals, 1)

    @property
    def offered_probabilities(self) -> Floats:
        return self.probabilities[:, self.offered]

    @property
    def offered(self) -> list[int]:
        """The positions of the categories that the base has seen offered."""
        return list(range(self.probabilities.shape[1])) if self.base.offered is None else self.base.offered

    def fit_base(self, observed: Floats, ensemble: str, member_groups: tuple[str, ...] | None) -> Record:
        return {"offered": np.flatnonzero(~np.isnan(self.probabilities).all(axis=0)).tolist()}

    def summary(self) -> Summary:
        """The mean and the standard deviation of the category's position. To be sure of one is to lie on a bound."""
        probabilities = np.nan_to_num(self.offered_probabilities)
        positions = standard_positions(probabilities.shape[1])
        raised = softened(probabilities)
        spread = np.sqrt(raised @ positions**2 - (raised @ positions) ** 2)
        on_bound = (probabilities[:, 0] == 1).astype(float) - (probabilities[:, -1] == 1)
        return Summary(probabilities @ positions, spread, on_bound, np.zeros(len(self)))

    def outcomes_to_regress(self, observed: Floats, latent_outcomes: Callable[[], Floats]) -> Floats:
        """The position of each outcome's category."""
        happened = self.happened(observed)[:, self.offered]
        return np.where(happened.any(axis=1), happened @ standard_positions(happened.shape[1]), np.nan)

    def stays_as_issued(self, on_bound: Floats) -> Bools:
        """Which forecasts offer a category that the fit did not know, and so are left as they are."""
        return np.count_nonzero(~np.isnan(np.delete(self.probabilities, self.offered, axis=1)), axis=1) > 0

    def for_blend(self, own: OwnQuantiles) -> Forecast:
        return Reweighted(self.probabilities, self.probabilities, np.zeros(len(self)))

    def in_own_form(self, probabilities: Floats) -> Floats:
        """The probabilities of all the categories, in the form in which this kind states them."""
        return probabilities

    def happened(self, observed: Floats) -> Bools:
        """Whether each category came about, as (forecasts, categories)."""
        return observed[:, None] == np.arange(self.probabilities.shape[1])

    def what_happened(self, observed: Floats) -> Bools:
        return self.as_if_known(observed) > 0

    def as_if_known(self, observed: Floats) -> Floats:
        return self.in_own_form(self.happened(observed).astype(float))

    def doubt(self, observed: Floats) -> Doubt | None:
        """A doubt if some category came true the less often the likelier it was said to be."""
        probabilities = np.nan_to_num(self.probabilities)
        happened = self.happened(observed)
        said, seen = (part - part.mean(axis=0) for part in (probabilities, happened.astype(float)))
        products = said * seen
        sizes = np.sqrt((said**2).sum(axis=0) * (seen**2).sum(axis=0))
        totals = products.sum(axis=0)
        error = np.maximum(sizes / np.sqrt(len(self)), np.sqrt(len(self)) * products.std(axis=0))
        if ((totals < CONTRARY_CORRELATION * sizes) & (totals < -CONTRARY_ERRORS * error) & (sizes > ROUNDING)).any():
            missed = 1 - (probabilities * happened).sum(axis=1)
            return Doubt("The higher a probability, the less often it came true", self.if_contrary, missed)
        return super().doubt(observed)

    def are_possible(self, observed: Floats) -> Bools:
        """Whether each outcome is missing, or is one of the categories that its forecast offers."""
        offered = ~np.isnan(self.probabilities)
        return np.isnan(observed) | (self.happened(observed) & offered).any(axis=1) | (offered.sum(axis=1) < 2)

    def by_unit(self) -> tuple[Floats, Floats]:
        return np.empty(0), self.values.ravel()

    def screened(self, refuse: Refuse) -> Floats:
        refuse(np.abs(self.values - 0.5) > 0.5 + ROUNDING, "is not a probability, which lies in [0, 1]")
        given = ~np.isnan(self.values)
        if self.values.shape[1] > 1:
            gaps = np.abs(np.nansum(self.values, axis=1, keepdims=True) - 1)
            refuse(given & (gaps > LARGEST_GAP), "and the other probabilities of this forecast do not sum to 1")
        return self.values.clip(0, 1)

    def pit_intervals(self, observed: Floats) -> tuple[Floats, Floats]:
        edges = edges_of(self.probabilities)
        positions = np.nan_to_num(observed).astype(np.intp)
        rows = np.arange(len(self))
        return edges[rows, positions], edges[rows, positions + 1]

    def central_range(self, observed: Floats) -> Held | None:
        return None

    def score(self, observed: Floats) -> Floats:
        return np.nansum((self.values - self.as_if_known(observed)) ** 2, axis=1)

    def written(self, forecast: Forecast, rounded: bool = True) -> Floats:
        if isinstance(forecast, Reweighted):
            return self.in_own_form(forecast.probabilities)
        issued = self.probabilities
        probabilities = np.diff(forecast.cdf(ndtri(edges_of(issued)).T).T)
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        return self.in_own_form(np.where(np.isnan(issued), np.nan, probabilities))

    def written_unchanged(self, forecast: Forecast, rounded: bool = True) -> Floats:
        return self.in_own_form(self.probabilities)

    def rounded(self, values: Floats, decimals: int) -> Floats:
        """The probabilities to so many decimals, by the largest remainders, so that they still sum to 1."""
        scaled = values * 10**decimals
        whole = np.floor(scaled)
        lacking = np.rint(10**decimals - np.nansum(whole, axis=1, keepdims=True))
        ranks = np.argsort(np.argsort(whole - scaled, axis=1, kind="stable"), axis=1)
        return ((whole + (ranks < lacking)) / 10**decimals).round(decimals)


class Events(Categories):
    """Forecasts of an event: two categories, of which only the second's probability is given."""

    flags = ("point", "value", "observed", "outcomes")
    width = 1
    fewest_values = 1
    if_contrary = "The probabilities may be those of the other class, or the outcomes' 0 and 1 the other way round."

    @property
    def probabilities(self) -> Floats:
        return np.hstack([1 - self.values, self.values])

    def in_own_form(self, probabilities: Floats) -> Floats:
        return probabilities[:, 1:]

    def rounded(self, values: Floats, decimals: int) -> Floats:
        return values.round(decimals)
