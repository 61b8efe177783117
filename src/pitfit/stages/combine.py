"""Combine: one forecast of several forecasters', as a weighted mean of their values (Vincent 1912).

Each forecast's weights come from the outcomes that were known when it was issued. So the combined archive is out of
sample throughout, and the later stages treat it as they would any one forecaster's.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from pitfit import clock
from pitfit.adjustment.track_record import TrackRecord
from pitfit.cases import Cases
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.grouping import rows_by_group
from pitfit.panel import Panel
from pitfit.regression.issue_times import time_step
from pitfit.stages.stage import Draft, Stage, Training

# Forecasters are compared at the levels nearest to these.
LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
# A forecast is left out if it lies this many times as far from the median as the forecasts are wide, apart and wrong.
FAR = 10.0


@dataclass(frozen=True, eq=False)
class Combine(Stage):
    """It is there only if the cases have a panel of forecasters.

    Attributes:
        record: Of all the outcomes that it has taken in.
        step: The usual gap between issue times.
        year: As for the training `Cases`.
        is_online: Whether outcomes beside new forecasts may move the weights. If not, only `update` does.
    """

    record: TrackRecord
    step: float
    year: float | None
    is_online: bool

    @classmethod
    def applies_to(cls, cases: Cases) -> bool:
        return cases.panel is not None

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        cases = training.cases
        stage = cls(TrackRecord(), time_step(cases.issued), cases.year, training.uses_recent_errors)
        wait = cases.timing_margin
        combined, record = stage._replayed(cases, np.flatnonzero(cases.complete), wait)
        return replace(stage, record=record), replace(training, cases=combined)

    def needs_all_rows(self, cases: Cases) -> bool:
        return True

    def predict(self, draft: Draft) -> Draft:
        cases = draft.history
        if cases.panel is None:
            return draft
        outcomes = self._new_outcomes(cases) if self.is_online else np.empty(0, dtype=np.intp)
        return replace(draft, history=self._replayed(cases, outcomes)[0])

    def updated(self, draft: Draft) -> tuple[Self, int]:
        rows = self._new_outcomes(draft.cases)
        if draft.cases.panel is None or not len(rows):
            return self, 0
        return replace(self, record=self._replayed(draft.cases, rows)[1]), len(rows)

    @property
    def uses_past_errors(self) -> bool:
        return self.is_online

    def _new_outcomes(self, cases: Cases) -> Ints:
        """One that was known no later than the last must be taken as counted."""
        last = self.record.time if cases.shares_calendar(self.year) else None
        return np.flatnonzero(cases.complete & (cases.known > (np.inf if last is None else last)))

    def _replayed(self, cases: Cases, outcomes: Ints, wait: float = 0) -> tuple[Cases, TrackRecord]:
        """The cases combined, and the record once it has taken in those of them that are rows of `outcomes`."""
        assert cases.panel is not None
        record, places = self.record.knowing(cases.panel.names)
        quantiles, levels = _quantiles(cases, places, len(record.names))
        series = np.array(cases.series_names)[cases.series_codes]
        observed = cases.first_reported
        outcomes = outcomes[np.argsort(cases.known[outcomes], kind="stable")]
        outcomes = outcomes[~np.isnan(observed[outcomes])]

        # The forecasts that had the same outcomes to go by are weighed together.
        counts, which = np.unique(clock.count_known(cases.known[outcomes], cases.issued - wait), return_inverse=True)
        weights = np.zeros(quantiles.shape[:2])
        batches = [outcomes[start:end] for start, end in pairwise([0, *counts, len(outcomes)])]
        for batch, rows in zip(batches, [*rows_by_group(which), None], strict=True):
            if len(batch):
                usable = _without_strays(quantiles[batch], record.usual_losses(series[batch].tolist()))
                with_median = np.concatenate([usable.values, usable.median()[:, None]], axis=1)
                time = float(cases.known[batch[-1]])
                record = record.taking_in(with_median, levels, observed[batch], series[batch].tolist(), time, self.step)
            if rows is not None:
                usable = _without_strays(quantiles[rows], record.usual_losses(series[rows].tolist()))
                weights[rows] = record.weights(usable.present, cases.lead[rows] / self.step)
        return cases.combined(weights[:, places]), record


def _quantiles(cases: Cases, places: Ints, count: int) -> tuple[Floats, Floats]:
    """(cases, `count` forecasters, levels), with the panel's own in their `places`, and those levels."""
    forecasts = cases.forecasts
    assert cases.panel is not None
    assert isinstance(forecasts, Quantity)
    levels, reading = forecasts.linear_quantiles(LEVELS)
    quantiles = np.full((len(cases), count, len(levels)), np.nan)
    quantiles[:, places] = cases.panel.values @ reading
    return quantiles, levels


def _without_strays(quantiles: Floats, usual_losses: Floats) -> Panel:
    """Points have no width, so none is a stray until their series has shown how large its errors are."""
    panel = Panel(quantiles, ())
    middle = panel.median()
    distances = np.abs(quantiles - middle[:, None]).max(axis=-1)
    reach = np.ptp(middle, axis=1) + 2 * usual_losses
    limit = FAR * (reach + Panel(distances[..., None], ()).median()[:, 0])
    return panel.without((distances > limit[:, None]) & (reach > 0)[:, None])
