"""One step of a backtest: a fit to what was known at one time, scored on what was issued until the next."""

from dataclasses import dataclass, replace

import numpy as np

from pitfit import clock
from pitfit.backtesting.measures import Measures, measures_of
from pitfit.cases import Cases
from pitfit.densities.calibration import MIN_CASES
from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.sampling import evenly_sampled
from pitfit.outputs import Request, outputs
from pitfit.recalibrator import Recalibrator
from pitfit.stages.stage import Draft, Training
from pitfit.verification.dependence import Estimate
from pitfit.verification.pits import Probits
from pitfit.verification.scores import comparable_winnings
from pitfit.verification.skill import skill_of

LEVEL = 0.9
# The plain map's skill is predicted from at most this many of its training cases.
MOST_CASES = 1000
# It has about this many free parameters, and each flatters its own cases' score by 1 / n (Akaike 1974).
MAP_PARAMETERS = 2


@dataclass(frozen=True, eq=False)
class Window:
    """What one refit forecasts.

    Attributes:
        rows: The cases that are scored.
        pending: Those, and the earlier ones whose outcomes the fit did not yet have.
        count_targets: The targets whose outcomes had all been whole numbers, if there are targets.
    """

    rows: Ints
    pending: Ints
    count_targets: Ints | None = None

    @classmethod
    def between(cls, cases: Cases, origin: float, end: float, count_targets: Ints | None = None) -> "Window":
        """The cases that are issued from `origin` on, and before `end`."""
        rows = np.flatnonzero((cases.issued >= origin) & (cases.issued < end))
        pending = clock.pending(cases.issued, cases.known, origin, end, revised=cases.vintages is not None)
        return cls(rows, pending, count_targets)

    def scored(self, cases: Cases) -> Cases:
        return cases[self.rows].with_count_targets(self.count_targets)

    def forecast(self, recalibrator: Recalibrator, cases: Cases) -> Forecast:
        """For the rows, with each outcome taken in as it becomes known."""
        return self.drafted(recalibrator, cases).finished()

    def drafted(self, recalibrator: Recalibrator, cases: Cases) -> Draft:
        """The same, as the last stage hands it on."""
        return recalibrator.drafted(self._at_hand(cases))[np.searchsorted(self.pending, self.rows)]

    def outputs(self, recalibrator: Recalibrator, cases: Cases, request: Request, rounded: bool = True) -> Floats:
        """The same, as `apply` would write it."""
        return outputs(recalibrator, self._at_hand(cases), request, rounded)[np.searchsorted(self.pending, self.rows)]

    def _at_hand(self, cases: Cases) -> Cases:
        return cases[self.pending].with_count_targets(self.count_targets)


@dataclass(frozen=True, eq=False)
class Refit:
    """Arrays have one entry for each of the window's rows. `before` and `after` are PITs."""

    recalibrator: Recalibrator
    window: Window
    winnings: Floats
    winnings_without_updates: Floats | None
    before: Probits
    after: Probits
    losses: Measures
    predicted_skill: Estimate | None

    @classmethod
    def of(
        cls, recalibrator: Recalibrator, training: Training, cases: Cases, window: Window, resolution: float
    ) -> "Refit":
        """Score a fit to `training` on the window's cases. `resolution` is that of the outcomes so far."""
        test = window.scored(cases)
        draft = window.drafted(recalibrator, cases)
        forecast = draft.finished()
        winnings = winnings_of(recalibrator, forecast, test, resolution)
        before = recalibrator.base.probits(test)
        if recalibrator.adjustment:
            after = Probits.of(forecast, test.latent_outcomes())
        else:
            forward = recalibrator.calibration.density.forward
            certain = recalibrator.base.read(test).certain()
            after = Probits(*(np.where(certain, end, forward(end)) for end in (before.low, before.high)))

        stale = stale_winnings = None
        if training.uses_recent_errors:
            stale = draft
            stale_winnings = winnings
            if draft.fell_back or any(stage.uses_past_errors for stage in recalibrator.stages):
                stale = recalibrator.drafted(test.without_outcomes())
                stale_winnings = winnings_of(recalibrator, stale.finished(), test, resolution)
        losses = measures_of(recalibrator, draft, stale, training.cases, test)
        skill = recalibrator.skill if recalibrator.adjustment else _skill_of_plain_map(recalibrator, training.cases)
        return cls(recalibrator, window, winnings, stale_winnings, before, after, losses, skill)

    def part(self, places: Ints, recalibrator: Recalibrator, window: Window) -> "Refit":
        """For the scored cases at these `places`, which are those of one point's own `recalibrator` and `window`."""
        stale = None if self.winnings_without_updates is None else self.winnings_without_updates[places]
        losses = {name: values[places] for name, values in self.losses.items()}
        pits = self.before[places], self.after[places]
        return Refit(recalibrator, window, self.winnings[places], stale, *pits, losses, recalibrator.skill)


def winnings_of(recalibrator: Recalibrator, forecast: Forecast, test: Cases, resolution: float) -> Floats:
    """The bits that `forecast` wins over the base. The plain map's follow from the base's PITs alone."""
    base = recalibrator.base
    if recalibrator.adjustment is None:
        return np.where(base.read(test).certain(), 0, recalibrator.calibration.density.winnings(base.probits(test)))
    return comparable_winnings(forecast, base.forecast(test), test.latent_outcomes(), resolution)


def _skill_of_plain_map(recalibrator: Recalibrator, training: Cases) -> Estimate | None:
    """What it saves on its own training cases, less its optimism. With a half-life, on the latest of them."""
    calibration = recalibrator.calibration
    rows = np.arange(len(training))
    if calibration.half_life:
        latest = training.issued > training.issued[-1] - 2 * calibration.half_life
        rows = rows[-max(int(latest.sum()), MIN_CASES) :]
    cases = training[evenly_sampled(rows, MOST_CASES)]
    issued = recalibrator.base.read(cases)
    if issued.score_name is None or not np.ptp(cases.issued):
        return None
    written = replace(issued, values=outputs(recalibrator, cases, Request()))
    skill = skill_of(written.score(cases.observed), issued.score(cases.observed), cases.issued, LEVEL)
    optimism = MAP_PARAMETERS / calibration.effective_n
    return skill and Estimate(skill.mean - optimism, skill.low - optimism, skill.high - optimism)
