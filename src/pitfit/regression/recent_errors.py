"""The terms that come from past errors: exponentially weighted means, as in a decaying-average bias correction.

    mean error = Σᵢ wᵢ errorᵢ / (Σᵢ wᵢ + prior cases),    wᵢ = 2^(−ageᵢ / half-life)

There is one for each half-life, over a case's own series, over its series at its lead, and over all series.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pitfit import tuning
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.regression.family import LOCATION, SCALE, Design, joined_designs
from pitfit.regression.leads import ALONG, along
from pitfit.regression.predictors import Predictors
from pitfit.regression.terms import Terms
from pitfit.series.memory import COUNT, FadedSums, Memory, Scope

# What is summed besides the count: the error, its standardised size, and the outcome. A family may add further errors.
_, ERROR, SIZE, OUTCOME = CHANNELS = range(4)
# The memory's half-lives, as the terms' names call them.
RATES = ("last", "recent", "slow", "lasting")


@dataclass(frozen=True, eq=False)
class RecentTerms:
    """Each case's terms from past errors, as they stood when it was issued.

    Attributes:
        lasting: The terms that describe a series, and do not fade.
        fading: The terms that follow its latest errors.
        age: The age of the series' newest error.
        seen: Whether the series has had any error.
    """

    lasting: Design
    fading: Design
    age: Floats
    seen: Bools

    @classmethod
    def of(
        cls,
        history: Memory,
        cases: Predictors,
        series: Ints,
        terms: Terms,
        typical_size: float,
        several_series: bool,
        further_locations: tuple[str, ...],
        not_common: Floats,
    ) -> "RecentTerms":
        """Build the terms of these cases, whose `series` are numbered as in the `history`.

        What several have in common is a term of its own, but for the mean errors that are `not_common`, by channel.
        """
        issued = cases.issued if cases.timed else np.full(len(cases), np.inf)
        unit = terms.unit(cases)

        def means(scope: Scope, lead: Floats = cases.lead) -> _Means:
            return _Means.of(history.sums_at(scope, series, lead, issued), cases.centre, unit, typical_size)

        own = means(Scope.SERIES)
        common = means(Scope.ALL).less(not_common) if several_series else None
        error = own.error
        location: dict[str, Floats] = {}
        scale: dict[str, Floats] = {}
        if common:
            error = own.error - own.evidence * common.error
            location |= _by_rate("common error", common.error[:, :-1])
            scale |= _by_rate("common size", common.size[:, :-1])
        location |= _by_rate("error", error[:, :-1])
        location |= _by_rate("persistence", own.persistence[:, :2])
        scale |= _by_rate("size", own.size[:, :-1])
        # Errors may grow after a miss to one side, or with the change that is forecast.
        scale |= _by_rate("shift", own.error[:, :2])
        scale |= _by_rate("distance", np.log1p(np.abs(own.persistence[:, :1])))
        # The unit follows the forecast's level at once, where errors may keep the size of the level before.
        scale |= _by_rate("fall", np.arcsinh(own.persistence[:, 1:3]), skip=1)
        if history.lead_edges:
            track = means(Scope.TRACK)
            # In a daily run of hours, these compare the forecast with the same hour of the last days.
            location |= _by_rate("persistence at this lead", track.persistence[:, :2] - own.persistence[:, :2])
            scale |= _by_rate("distance at this lead", np.log1p(np.abs(track.persistence[:, :1])))
            location |= _by_rate("error at this lead", track.error[:, :-1] - own.error[:, :-1])
            if terms.leads:
                first = means(Scope.TRACK, np.full(len(cases), terms.leads.knots[0]))
                location |= _by_rate("error at the first lead", first.error[:, :2])
                scale |= _by_rate("size at this lead", track.size[:, 1:-1] - own.size[:, 1:-1], skip=1)
                waves = terms.leads.waves(cases.lead)
                location |= {name + ALONG: along(columns, waves) for name, columns in location.items()}
                scale |= {name + ALONG: along(columns, waves[:, :1]) for name, columns in scale.items()}
            else:
                nearness = np.exp(-4 * terms.relative_lead(cases))
                location |= _by_rate("error at short leads", own.error[:, :2] * nearness[:, None])

        fading = {LOCATION: location, SCALE: scale}
        lasting = {}
        if common:
            lasting = {
                LOCATION: {"lasting error": error[:, -1:], "lasting persistence": own.persistence[:, -1:]},
                SCALE: {"lasting size": own.size[:, -1:], "novelty": 1 - own.evidence[:, -1:]},
            }
        for position, parameter in enumerate(further_locations):
            error = own.further[..., position]
            fading[parameter] = {}
            if common:
                error = error - own.evidence * common.further[..., position]
                fading[parameter] = _by_rate(f"common error in {parameter}", common.further[:, :-1, position])
                lasting[parameter] = {f"lasting error in {parameter}": error[:, -1:]}
            fading[parameter] |= _by_rate(f"error in {parameter}", error[:, :-1])
        return cls(lasting, fading, own.age, own.evidence[:, -1] > 0)

    @classmethod
    def joined(cls, blocks: Sequence[tuple[Ints, "RecentTerms"]]) -> "RecentTerms":
        """One from several blocks, each of which comes with its cases' positions in the whole."""
        parts = [part for _, part in blocks]
        order = np.argsort(np.concatenate([positions for positions, _ in blocks]))
        if len(parts) == 1 and (np.diff(order) > 0).all():
            return parts[0]

        def whole(pieces: Sequence[np.ndarray]) -> Any:
            return np.concatenate(pieces)[order]

        def whole_design(designs: Sequence[Design]) -> Design:
            return {
                parameter: {name: whole([design[parameter][name] for design in designs]) for name in terms}
                for parameter, terms in designs[0].items()
            }

        return cls(
            whole_design([part.lasting for part in parts]),
            whole_design([part.fading for part in parts]),
            whole([part.age for part in parts]),
            whole([part.seen for part in parts]),
        )

    @property
    def columns(self) -> dict[str, Floats]:
        """Every term, by its name."""
        design = joined_designs(self.lasting, self.fading)
        return {name: columns for terms in design.values() for name, columns in terms.items()}

    @property
    def positive(self) -> list[str]:
        """The terms whose coefficients must not be negative.

        Errors persist. One that seems to reverse is a season's accident, and would be wrong in the next.
        """
        return [name for name in self.columns if ("error" in name or "size" in name) and not name.endswith(ALONG)]


@dataclass(frozen=True)
class _Means:
    """Faded means, each (cases, rates).

    Attributes:
        error: The mean error.
        size: The log of the errors' mean size over the typical one.
        persistence: How far past outcomes lie above this forecast's centre.
        evidence: The weight that the errors have against the prior, from 0 to 1.
        age: The age of the newest error.
        further: The mean errors in the family's further locations, as (cases, rates, those).
    """

    error: Floats
    size: Floats
    persistence: Floats
    evidence: Floats
    age: Floats
    further: Floats

    @classmethod
    def of(cls, faded: FadedSums, centre: Floats, unit: Floats, typical_size: float) -> "_Means":
        """The means of these `faded` sums. Each is a sum over (count + prior cases)."""
        count, error, size, outcome = (faded.sums[..., channel] for channel in (COUNT, ERROR, SIZE, OUTCOME))
        weight = count + tuning.RECENT_PRIOR_CASES
        size_prior = tuning.RECENT_PRIOR_CASES + tuning.MORE_FOR_SIZE
        return cls(
            error / weight,
            np.log((size / typical_size + size_prior) / (count + size_prior)),
            (outcome - count * centre[:, None]) / weight / unit[:, None],
            count / weight,
            faded.age,
            faded.sums[..., len(CHANNELS) :] / weight[..., None],
        )

    def less(self, means: Floats) -> "_Means":
        """The means as if every error had been lower by these `means`, which are by channel."""
        further = self.further - self.evidence[..., None] * means[len(CHANNELS) :]
        return replace(self, error=self.error - self.evidence * means[ERROR], further=further)


def _by_rate(name: str, means: Floats, skip: int = 0) -> dict[str, Floats]:
    """A term for each column of `means`, which may `skip` the first rates."""
    return {f"{rate} {name}": column[:, None] for rate, column in zip(RATES[skip:], means.T, strict=False)}
