"""The terms that move the log odds of categories. Where there are over two, their order is that of their columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pitfit.adjustment.error_history import ErrorHistory, Scope
from pitfit.adjustment.leads import are_several
from pitfit.adjustment.log_odds import Term
from pitfit.cases import Cases
from pitfit.numerics.arrays import Bools, Floats, Ints

# The usual sizes of the coefficients: of a bias, of the forecast's own log odds and its lead, of what refines those,
# and of past errors.
BIAS = 0.5
SHARPNESS = 0.25
REFINEMENT = 0.1
PAST_ERRORS = 0.3
# A mean of past errors is shrunk as if it had this much more information, and counts for no more than the second.
PRIOR_INFORMATION = 1.0
LARGEST_ERROR = 3.0
MOST_LEVELS = 30
MOST_SERIES = 12
FEWEST_YEARS = 1.5


@dataclass(frozen=True)
class CategoryTerms:
    """What the training cases could support.

    Attributes:
        leads: The shortest and the longest, if there are several.
        year: Its length, if the record spans enough of them to show a season.
        series: Their names, if they are few enough for a bias each. Otherwise their lasting errors serve.
        given: For each further predictor, its mean and standard deviation, or else its commonest texts.
    """

    leads: list[float] | None
    year: float | None
    series: list[str]
    given: dict[str, list[Any]]

    @classmethod
    def of(cls, cases: Cases) -> "CategoryTerms":
        leads = [float(cases.lead.min()), float(cases.lead.max())] if cases.timed and are_several(cases.lead) else None
        has_seasons = cases.timed and cases.year and np.ptp(cases.issued) > FEWEST_YEARS * cases.year
        given = {}
        for name, values in cases.given.items():
            if values.dtype.kind != "f":
                texts, counts = np.unique(values, return_counts=True)
                given[name] = texts[np.argsort(-counts, kind="stable")[:MOST_LEVELS]].tolist()
            elif len(known := values[~np.isnan(values)]) and known.std():
                given[name] = [float(known.mean()), float(known.std())]
        seen = [] if cases.series is None else [cases.series_names[code] for code in np.unique(cases.series)]
        series = seen if 1 < len(seen) <= MOST_SERIES else []
        return cls(leads, cases.year if has_seasons else None, series, given)

    def columns(self, cases: Cases, probabilities: Floats) -> dict[str, Term]:
        """`probabilities` are the cases' own, with none at 0 unless it is not on offer."""
        count = probabilities.shape[1]
        logs = np.log(np.where(probabilities > 0, probabilities, 1))
        contrasts = np.eye(count)[:, 1:] if count == 2 else np.eye(count)

        def by_category(values: Floats) -> Floats:
            """(cases, columns) become a column each for each category."""
            return (values[:, None, :, None] * contrasts[:, None]).reshape(len(values), count, -1)

        terms = {
            "constant": Term(by_category(np.ones((len(cases), 1))), BIAS),
            "sharpness": Term(logs[..., None], SHARPNESS),
            "own sharpness": Term((logs + np.log(count))[..., None] * np.eye(count), REFINEMENT),
        }
        if count > 2:
            places = _places(count)
            distances = places - (probabilities @ places)[:, None]
            nearby = probabilities @ (np.abs(np.subtract.outer(np.arange(count), np.arange(count))) <= 1)
            blur = np.log(np.where(probabilities > 0, nearby, 1)) - logs
            terms["order"] = Term(np.stack([distances, distances**2, blur], axis=-1), SHARPNESS)
        if self.leads and cases.timed:
            lead = np.interp(cases.lead, self.leads, [-1, 1])[:, None]
            terms["lead"] = Term(by_category(lead), SHARPNESS)
            terms["sharpness by lead"] = Term((lead * logs)[..., None], SHARPNESS)
        if self.year and cases.shares_calendar(self.year):
            angles = 2 * np.pi * cases.time_forecast / self.year
            terms["year"] = Term(by_category(np.transpose([np.sin(angles), np.cos(angles)])), REFINEMENT)
        if self.series and cases.series is not None:
            is_own = np.equal.outer(np.array(cases.series_names, dtype=object), self.series)[cases.series]
            terms["series"] = Term(by_category(is_own.astype(float)), SHARPNESS)
        for name in self.given.keys() & cases.given.keys():
            terms[f"given {name}"] = Term(by_category(self._predictor(name, cases.given[name])), SHARPNESS)
        return dict(sorted(terms.items()))

    def _predictor(self, name: str, values: np.ndarray) -> Floats:
        if values.dtype.kind != "f":
            return (values[:, None] == np.array(self.given[name], dtype=object)).astype(float)
        mean, sd = self.given[name]
        return np.nan_to_num((values - mean) / sd).clip(-4, 4)[:, None]


def to_sum(probabilities: Floats, happened: Bools) -> Floats:
    """What a history keeps of each case, as (cases, 1, channels): 1, each category's error, and its information."""
    return np.hstack([np.ones((len(happened), 1)), happened - probabilities, probabilities * (1 - probabilities)])[
        :, None
    ]


def past_error_terms(history: ErrorHistory, series: Ints, issued: Floats, with_recent: bool) -> dict[str, Term]:
    """The shift in the log odds that past errors call for: those of the case's own series, and those of all."""
    count = (history.channels - 1) // 2

    def shifts(scope: Scope) -> Floats:
        """(cases, categories, half-lives)."""
        sums = history.sums_at(scope, series, np.zeros(len(series)), issued).sums.transpose(0, 2, 1)
        found = sums[:, 1 : 1 + count] / (sums[:, 1 + count :] + PRIOR_INFORMATION)
        return found.clip(-LARGEST_ERROR, LARGEST_ERROR) * (count - 1) / count

    own = shifts(Scope.SERIES)
    common = shifts(Scope.ALL)
    found = {"lasting error": (own - common)[..., -1:]}
    if with_recent:
        found |= {"recent error": (own - common)[..., :-1], "common error": common[..., :-1]}
    terms = {name: Term(columns, PAST_ERRORS) for name, columns in found.items()}
    if count > 2:
        along = np.outer(_places(count), _places(count)) / count
        terms |= {f"{name} in order": Term(along @ columns, PAST_ERRORS) for name, columns in found.items()}
    return terms


def _places(count: int) -> Floats:
    """Even, with a mean of 0 and a variance of 1."""
    places = np.arange(count) - (count - 1) / 2
    return places / places.std()
