"""One step of a backtest: a fit to what was known at one time, scored on what was issued until the next."""

from dataclasses import dataclass, replace

import numpy as np

from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.gaussian import quadrature
from pitfit.recalibration.cases import PROBABILITIES, Cases
from pitfit.recalibration.emos import emos_values
from pitfit.recalibration.issued import as_values
from pitfit.recalibration.products import Request, products, products_of
from pitfit.recalibration.recalibrator import Recalibrator, Training
from pitfit.verification.issued_scores import ensemble_crps, normal_crps, pinball
from pitfit.verification.pits import Probits
from pitfit.verification.scores import CRPS_REACH, comparable_winnings, crps, resolution_of

CRPS_NODES = 37
# The names of the losses that a refit records, where they apply.
BASE_CRPS, CRPS, ISSUED, WRITTEN, WITHOUT_UPDATES, EMOS = "base crps", "crps", "issued", "written", "stale", "emos"


@dataclass(frozen=True, eq=False)
class Window:
    """`rows` are scored. `pending` are those, and the earlier cases whose outcomes the fit did not yet have."""

    rows: Ints
    pending: Ints

    @classmethod
    def between(cls, cases: Cases, origin: float, end: float) -> "Window":
        before_end = cases.issued < end
        return cls(
            np.flatnonzero((cases.issued >= origin) & before_end), np.flatnonzero((cases.known >= origin) & before_end)
        )

    def forecast(self, recalibrator: Recalibrator, cases: Cases) -> Forecast:
        return recalibrator.predict(cases[self.pending])[np.searchsorted(self.pending, self.rows)]

    def products(self, recalibrator: Recalibrator, cases: Cases, request: Request) -> Floats:
        return products(recalibrator, cases[self.pending], request, np.searchsorted(self.pending, self.rows))


@dataclass(frozen=True, eq=False)
class Refit:
    """Arrays have one entry for each of the window's rows. `before` and `after` are PITs."""

    recalibrator: Recalibrator
    window: Window
    winnings: Floats
    winnings_without_updates: Floats | None
    before: Probits
    after: Probits
    losses: dict[str, Floats]

    @classmethod
    def of(cls, recalibrator: Recalibrator, training: Training, cases: Cases, window: Window) -> "Refit":
        test, adjustment = cases[window.rows], recalibrator.adjustment
        before = recalibrator.base.probits(test)
        if adjustment is None:
            forward, certain = recalibrator.calibration.density.forward, recalibrator.base.certain(test)
            after = Probits(*(np.where(certain, end, forward(end)) for end in (before.low, before.high)))
            forecast = None if cases.kind in PROBABILITIES else recalibrator.predict(test)
            winnings = winnings_of(recalibrator, training, cases, window)
        else:
            forecast = window.forecast(recalibrator, cases)
            winnings = _won(forecast, training, test)
            after = Probits.of(forecast, as_values(test).observed)

        stale, stale_winnings = None, None
        if adjustment and training.uses_recent_errors:
            stale = recalibrator.predict(test.without_outcomes()) if adjustment.remembers else forecast
            stale_winnings = _won(stale, training, test) if stale and adjustment.remembers else winnings
        losses = {}
        if forecast and cases.kind not in PROBABILITIES:
            base, nodes = recalibrator.base, quadrature(CRPS_NODES, CRPS_REACH)[0]
            latent = base.tabulated(test, nodes) if adjustment and base.ensemble else None
            losses[BASE_CRPS] = crps(base.forecast(test, latent), test.observed, CRPS_NODES)
            losses[CRPS] = crps(forecast, test.observed, CRPS_NODES)
            losses[ISSUED] = own_score(test)
            losses[WRITTEN] = own_score(replace(test, values=products_of(recalibrator, forecast, test, Request())))
            if stale:
                losses[WITHOUT_UPDATES] = own_score(
                    replace(test, values=products_of(recalibrator, stale, test, Request()))
                )
            bounds = training.options.lower, training.options.upper
            losses[EMOS] = own_score(replace(test, values=emos_values(training.cases, test, *bounds)))
        if cases.kind == "cdf":
            losses[ISSUED] = own_score(test)
            losses[WRITTEN] = own_score(replace(test, values=window.products(recalibrator, cases, Request())))
        return cls(recalibrator, window, winnings, stale_winnings, before, after, losses)


def winnings_of(recalibrator: Recalibrator, training: Training, cases: Cases, window: Window) -> Floats:
    """Bits over the base forecast."""
    test = cases[window.rows]
    if recalibrator.adjustment is None:
        base = recalibrator.base
        return np.where(base.certain(test), 0, recalibrator.calibration.density.winnings(base.probits(test)))
    return _won(window.forecast(recalibrator, cases), training, test)


def own_score(cases: Cases) -> Floats:
    """What a user would score these values by: their CRPS, or their mean pinball loss or Brier score."""
    if cases.thresholds is not None:
        return np.nanmean((cases.values - (cases.observed[:, None] <= cases.thresholds)) ** 2, axis=1)
    if cases.levels is not None:
        return pinball(cases.values, cases.observed, cases.levels)
    if cases.kind == "members":
        return ensemble_crps(cases.values, cases.observed)
    return normal_crps(cases.values[:, 0], cases.values[:, 1], cases.observed)


def _won(forecast: Forecast, training: Training, test: Cases) -> Floats:
    test = as_values(test)
    resolution = resolution_of(training.cases.observed)
    return comparable_winnings(forecast, training.base.forecast(test), test.observed, resolution)
