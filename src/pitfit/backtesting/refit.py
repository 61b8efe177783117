"""One step of a backtest: a fit to what was known at one time, scored on what was issued until the next."""

from dataclasses import dataclass, replace

import numpy as np

from pitfit import clock
from pitfit.backtesting.emos import emos_values
from pitfit.cases import Cases
from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.gaussian import quadrature
from pitfit.outputs import Request, outputs, outputs_of
from pitfit.recalibrator import Recalibrator
from pitfit.stages.stage import Training
from pitfit.verification.pits import Probits
from pitfit.verification.scores import CRPS_REACH, comparable_winnings, crps, resolution_of

CRPS_NODES = 37
# The names of the losses that a refit records, where they apply. The first two are of whole distributions.
BASE_CRPS = "base crps"
CRPS = "crps"
ISSUED = "issued"
WRITTEN = "written"
WITHOUT_UPDATES = "without updates"
EMOS = "emos"


@dataclass(frozen=True, eq=False)
class Window:
    """`rows` are scored. `pending` are those, and the earlier cases whose outcomes the fit did not yet have."""

    rows: Ints
    pending: Ints

    @classmethod
    def between(cls, cases: Cases, origin: float, end: float) -> "Window":
        """The cases that are issued from `origin` on, and before `end`."""
        rows = np.flatnonzero((cases.issued >= origin) & (cases.issued < end))
        return cls(rows, clock.pending(cases.issued, cases.known, origin, end))

    def forecast(self, recalibrator: Recalibrator, cases: Cases) -> Forecast:
        """For the rows, with each outcome taken in as it becomes known."""
        return recalibrator.predict(cases[self.pending])[np.searchsorted(self.pending, self.rows)]

    def outputs(self, recalibrator: Recalibrator, cases: Cases, request: Request) -> Floats:
        """The same, as `apply` would write it."""
        return outputs(recalibrator, cases[self.pending], request, np.searchsorted(self.pending, self.rows))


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
        """Score a fit to `training` on the window's cases."""
        test = cases[window.rows]
        forecast = window.forecast(recalibrator, cases)
        winnings = winnings_of(recalibrator, forecast, training, test)
        before = recalibrator.base.probits(test)
        if recalibrator.adjustment:
            after = Probits.of(forecast, test.latent_outcomes())
        else:
            forward = recalibrator.calibration.density.forward
            certain = recalibrator.base.read(test).certain()
            after = Probits(*(np.where(certain, end, forward(end)) for end in (before.low, before.high)))

        stale = stale_winnings = None
        if training.uses_recent_errors:
            stale = forecast
            stale_winnings = winnings
            if any(stage.uses_past_errors for stage in recalibrator.stages):
                stale = recalibrator.predict(test.without_outcomes())
                stale_winnings = winnings_of(recalibrator, stale, training, test)
        losses = _losses(recalibrator, forecast, stale, training, test)
        return cls(recalibrator, window, winnings, stale_winnings, before, after, losses)


def winnings_of(recalibrator: Recalibrator, forecast: Forecast, training: Training, test: Cases) -> Floats:
    """The bits that `forecast` wins over the base. The plain map's follow from the base's PITs alone."""
    base = recalibrator.base
    if recalibrator.adjustment is None:
        return np.where(base.read(test).certain(), 0, recalibrator.calibration.density.winnings(base.probits(test)))
    resolution = resolution_of(training.cases.observed)
    return comparable_winnings(forecast, base.forecast(test), test.latent_outcomes(), resolution)


def _losses(
    recalibrator: Recalibrator, forecast: Forecast, stale: Forecast | None, training: Training, test: Cases
) -> dict[str, Floats]:
    """`stale` is the forecast without updates."""
    base = recalibrator.base
    issued = base.read(test)
    if issued.score_name is None:
        return {}

    def own_score(values: Floats) -> Floats:
        return replace(issued, values=values).score(test.observed)

    losses = {
        ISSUED: own_score(test.values),
        WRITTEN: own_score(outputs_of(recalibrator, forecast, test, Request())),
    }
    if test.are_probabilities:
        return losses
    if stale:
        losses[WITHOUT_UPDATES] = own_score(outputs_of(recalibrator, stale, test, Request()))
    losses[EMOS] = own_score(emos_values(training.cases, test, base.lower, base.upper))
    nodes = quadrature(CRPS_NODES, CRPS_REACH)[0]
    latent = issued.tabulated(nodes) if recalibrator.adjustment else issued.distribution
    losses[BASE_CRPS] = crps(base.finish(latent, issued), test.observed, CRPS_NODES)
    losses[CRPS] = crps(forecast, test.observed, CRPS_NODES)
    return losses
