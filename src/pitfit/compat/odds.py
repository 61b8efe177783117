"""The stage that model files of version 3 have for events and categories: two sums of terms on the log odds."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from pitfit.cases import Cases
from pitfit.forecasts.reweighted import Reweighted, softened
from pitfit.kinds.categories import Categories, standard_positions
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices
from pitfit.regression.nested import longest_waits
from pitfit.series.memory import STEPS_OPEN_TO_UPDATES, Entries, Memory, Scope
from pitfit.stages.stage import DraftForecasts, Stage, Training

# So many cases times categories squared are worked on at a time.
MOST_VALUES = 200_000
NOT_OFFERED = -1e3
# A mean of past errors is shrunk as if it had this much more information, and counts for no more than the second.
PRIOR_INFORMATION = 1.0
LARGEST_ERROR = 3.0


@dataclass(frozen=True, eq=False)
class Odds(Stage):
    """Version 3's correction of events and categories. It can predict and be updated, but not be fitted.

    Attributes:
        offered: The positions of the categories that any forecast in training offered. All the rest works on those.
        terms: What the first sum's columns are built from: the `leads`, the `year`, the `series` and the `given`.
        history: What the first sum left of each past outcome.
        is_online: Whether recent errors are used, and not only each series' lasting ones.
        year: As for the training `Cases`.
        static, by_errors: The two sums' coefficients, by term.
        weight: That of the corrected probabilities in the blend.
    """

    offered: list[int]
    terms: dict[str, Any]
    history: Memory
    is_online: bool
    year: float | None
    static: dict[str, Floats]
    by_errors: dict[str, Floats]
    weight: float

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        raise TypeError("this stage comes only from a model file")

    def needs_all_rows(self, cases: Cases) -> bool:
        return True

    def informed(self, draft: DraftForecasts) -> Self:
        cases = draft.cases
        return (
            replace(self, history=self._with_errors_of(cases)[0])
            if self.is_online and cases.shares_calendar(self.year)
            else self
        )

    def predict(self, draft: DraftForecasts) -> DraftForecasts:
        cases = draft.history
        can_date = cases.shares_calendar(self.year)
        history, series = self._with_errors_of(cases if self.is_online and can_date else cases.without_outcomes())
        cases = draft.cases
        # Lasting errors never fade, so a forecast of unknown age gets those alone.
        times = cases.issued if self.is_online and can_date else np.full(len(cases), np.inf)
        past_errors = _past_error_terms(history, series[draft.rows], times, self.is_online)
        logs = self._static_logs(cases) + _effect_of(self.by_errors, past_errors)
        return self._blended(draft, _probabilities(logs, _forecasts(cases).probabilities[:, self.offered]))

    def updated(self, draft: DraftForecasts) -> tuple[Self, int]:
        cases = draft.cases
        if not cases.shares_calendar(self.year):
            return self, 0
        history, _ = self._with_errors_of(cases)
        count = history.newest.outcome_count - self.history.newest.outcome_count
        return replace(self, history=history.compacted(STEPS_OPEN_TO_UPDATES, longest_waits(history, cases))), count

    @property
    def uses_past_errors(self) -> bool:
        return self.is_online

    def leaves_alone(self, cases: Cases) -> Bools:
        """Also the forecasts that offer a category which the fit did not know."""
        unknown = ~np.isnan(np.delete(_forecasts(cases).probabilities, self.offered, axis=1))
        return (np.count_nonzero(unknown, axis=1) > 0) | (self.weight == 0)

    def _blended(self, draft: DraftForecasts, adjusted: Floats) -> DraftForecasts:
        issued = _forecasts(draft.cases).probabilities
        of_all = issued.copy()
        of_all[:, self.offered] = adjusted
        return draft.with_forecast(Reweighted(issued, of_all, np.where(self.leaves_alone(draft.cases), 0, self.weight)))

    def _static_logs(self, cases: Cases) -> Floats:
        """The log probabilities by the first regression, but for a constant."""
        issued = _forecasts(cases).probabilities[:, self.offered]
        logs = _logs(issued)
        for rows in block_slices(len(cases), max(MOST_VALUES // len(self.offered) ** 2, 100)):
            logs[rows] += _effect_of(self.static, _static_terms(self.terms, cases[rows], softened(issued[rows])))
        return logs

    def _with_errors_of(self, cases: Cases) -> tuple[Memory, Ints]:
        """The history with their outcomes, as first reported, and their series' numbers in it."""
        history, series = self.history.numbering(cases.series_codes, cases.series_names)
        observed = cases.first_reported
        if len(rows := np.flatnonzero(cases.complete & np.isin(observed, self.offered))):
            some = cases[rows]
            happened = _forecasts(some).happened(observed[rows])[:, self.offered]
            expected = softmax(self._static_logs(some), axis=1)
            sums = np.c_[np.ones(len(rows)), happened - expected, expected * (1 - expected)][:, None].round(6)
            history = history.taking_in(Entries(series[rows], some.lead, some.known, sums))
        return history, series


def _forecasts(cases: Cases) -> Categories:
    forecasts = cases.forecasts
    assert isinstance(forecasts, Categories)
    return forecasts


def _logs(issued: Floats) -> Floats:
    return np.where(np.isnan(issued), NOT_OFFERED, np.log(np.maximum(softened(issued), 1e-300)))


def _probabilities(logs: Floats, issued: Floats) -> Floats:
    offered = ~np.isnan(issued)
    return np.where(offered, softmax(np.where(offered, logs, NOT_OFFERED), axis=1), np.nan)


def _effect_of(coefficients: dict[str, Floats], terms: dict[str, Floats]) -> Floats | float:
    """What these `terms`, each (cases, categories, columns), add. One that the cases lack adds nothing."""
    return sum((terms[name] @ own for name, own in coefficients.items() if name in terms), 0.0)


def _static_terms(measured: dict[str, Any], cases: Cases, probabilities: Floats) -> dict[str, Floats]:
    """The terms that need no past errors. The cases' `probabilities` have none at 0 unless it is not on offer."""
    count = probabilities.shape[1]
    logs = np.log(np.where(probabilities > 0, probabilities, 1))
    contrasts = np.eye(count)[:, 1:] if count == 2 else np.eye(count)

    def by_category(values: Floats) -> Floats:
        return (values[:, None, :, None] * contrasts[:, None]).reshape(len(values), count, -1)

    terms = {
        "constant": by_category(np.ones((len(cases), 1))),
        "sharpness": logs[..., None],
        "own sharpness": (logs + np.log(count))[..., None] * np.eye(count),
    }
    if count > 2:
        distances = standard_positions(count) - (probabilities @ standard_positions(count))[:, None]
        nearby = probabilities @ (np.abs(np.subtract.outer(np.arange(count), np.arange(count))) <= 1)
        blur = np.log(np.where(probabilities > 0, nearby, 1)) - logs
        terms["order"] = np.stack([distances, distances**2, blur], axis=-1)
    if measured["leads"] and cases.timed:
        lead = np.interp(cases.lead, measured["leads"], [-1, 1])[:, None]
        terms["lead"] = by_category(lead)
        terms["sharpness by lead"] = (lead * logs)[..., None]
    if measured["year"] and cases.shares_calendar(measured["year"]):
        angles = 2 * np.pi * cases.time_forecast / measured["year"]
        terms["year"] = by_category(np.transpose([np.sin(angles), np.cos(angles)]))
    if measured["series"] and cases.series is not None:
        is_own = np.equal.outer(np.array(cases.series_names, dtype=object), measured["series"])[cases.series]
        terms["series"] = by_category(is_own.astype(float))
    for name in measured["given"].keys() & cases.given.keys():
        values, known = cases.given[name], measured["given"][name]
        if values.dtype.kind == "f":
            columns = np.nan_to_num((values - known[0]) / known[1]).clip(-4, 4)[:, None]
        else:
            columns = (values[:, None] == np.array(known, dtype=object)).astype(float)
        terms[f"given {name}"] = by_category(columns)
    return terms


def _past_error_terms(history: Memory, series: Ints, issued: Floats, with_recent: bool) -> dict[str, Floats]:
    """The shift in the log odds that past errors call for: those of the case's own series, and those of all."""
    count = (history.channels - 1) // 2

    def shifts(scope: Scope) -> Floats:
        sums = history.sums_at(scope, series, np.zeros(len(series)), issued).sums.transpose(0, 2, 1)
        found = sums[:, 1 : 1 + count] / (sums[:, 1 + count :] + PRIOR_INFORMATION)
        return found.clip(-LARGEST_ERROR, LARGEST_ERROR) * (count - 1) / count

    own = shifts(Scope.SERIES)
    common = shifts(Scope.ALL)
    terms = {"lasting error": (own - common)[..., -1:]}
    if with_recent:
        terms |= {"recent error": (own - common)[..., :-1], "common error": common[..., :-1]}
    if count > 2:
        along = np.outer(standard_positions(count), standard_positions(count)) / count
        terms |= {f"{name} in order": along @ columns for name, columns in terms.items()}
    return terms
