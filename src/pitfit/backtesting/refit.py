"""One step of a backtest: a fit to what was known at one time, scored on what was issued until the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pitfit import clock
from pitfit.backtesting.measures import COVERED, WINNINGS, WINNINGS_WITHOUT_UPDATES, Measures, Yardsticks, measures_of
from pitfit.cases import Cases
from pitfit.densities.base import Gain
from pitfit.densities.calibration import MIN_CASES
from pitfit.fits.common_sums import with_sums
from pitfit.fits.outputs import Request, outputs
from pitfit.fits.recalibrator import Recalibrator
from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.sampling import evenly_sampled
from pitfit.series.memory import Common
from pitfit.settings import Options
from pitfit.stages.stage import DraftForecasts, Training
from pitfit.verification.dependence import Estimate
from pitfit.verification.pits import Probits, fraction_within
from pitfit.verification.scores import comparable_winnings
from pitfit.verification.skill import skill_of

LEVEL = 0.9
# The plain map's skill is predicted from at most this many of its training cases.
MOST_CASES = 1000
# It has about this many free parameters, and each flatters its own cases' score by 1 / n (Akaike 1974).
MAP_PARAMETERS = 2


class Span(NamedTuple):
    """One refit learns from the outcomes known before `cutoff`, and serves the issues from `origin` up to `end`."""

    cutoff: float
    origin: float
    end: float

    def past(self, cases: Cases, options: Options) -> Cases:
        """The cases that the refit learns from, with each outcome as it then stood."""
        past = cases[clock.is_known(cases.known, self.cutoff)].as_reported_before(self.origin)
        # Only the last reports were checked against the bounds.
        return past.with_outcomes_within(*options.fixed_bounds) if past.vintages else past


@dataclass(frozen=True, eq=False)
class Window:
    """What one refit forecasts.

    Attributes:
        span: The refit's times.
        rows: The cases that are scored.
        pending: The scored cases, and the earlier ones whose outcomes the fit did not yet have.
        count_targets: The targets whose outcomes had all been whole numbers, if there are targets.
        common: If the cases are one batch of a group's series, what all those have in common as outcomes come in.
    """

    span: Span
    rows: Ints
    pending: Ints
    count_targets: Ints | None = None
    common: Sequence[Common] = ()

    @classmethod
    def of(cls, cases: Cases, span: Span, count_targets: Ints | None = None) -> "Window":
        """Find the cases that a refit with this `span` forecasts."""
        rows = np.flatnonzero((cases.issued >= span.origin) & (cases.issued < span.end))
        pending = clock.pending(cases.issued, cases.known, span.origin, span.end, revised=cases.vintages is not None)
        return cls(span, rows, pending, count_targets)

    def scored(self, cases: Cases) -> Cases:
        """The cases that are scored."""
        return cases[self.rows].with_count_targets(self.count_targets)

    def forecast(self, recalibrator: Recalibrator, cases: Cases) -> Forecast:
        """The forecasts for the scored rows, with each outcome taken in as it becomes known."""
        return self.drafted(recalibrator, cases).finished()

    def drafted(self, recalibrator: Recalibrator, cases: Cases) -> DraftForecasts:
        """The forecasts for the scored rows as the last stage hands them on, with each outcome taken in once known."""
        return with_sums(recalibrator, self.common).drafted(self.at_hand(cases))[
            np.searchsorted(self.pending, self.rows)
        ]

    def outputs(self, recalibrator: Recalibrator, cases: Cases, request: Request, rounded: bool = True) -> Floats:
        """The forecasts for the scored rows, as `apply` would write them for this `request`."""
        found = outputs(with_sums(recalibrator, self.common), self.at_hand(cases), request, rounded)
        return found[np.searchsorted(self.pending, self.rows)]

    def at_hand(self, cases: Cases) -> Cases:
        """The cases that are scored, with the earlier ones whose outcomes come in meanwhile."""
        return cases[self.pending].with_count_targets(self.count_targets)


@dataclass(frozen=True, eq=False)
class Refit:
    """A fit, and how it did. Arrays have one entry for each of the window's rows.

    Attributes:
        fit: The fit. If many groups share it, `group` names the one that was scored.
        before, after: The PITs, before and after recalibration.
        resolution: The step to which the outcomes so far were rounded.
        predicted, predicted_skill: The gain in bits and the skill that the fit promised.
    """

    fit: Recalibrator
    window: Window
    before: Probits
    after: Probits
    measures: Measures
    yardsticks: Yardsticks
    resolution: float
    predicted: Estimate
    predicted_skill: Estimate | None
    group: str | None = None

    @classmethod
    def of(
        cls,
        fit: Recalibrator,
        training: Training,
        cases: Cases,
        window: Window,
        resolution: float,
        yardsticks: Yardsticks | None = None,
    ) -> "Refit":
        """Score a fit to `training` on the window's cases. The yardsticks are fitted to that too, unless given."""
        test = window.scored(cases)
        draft = window.drafted(fit, cases)
        forecast = draft.finished()
        before = fit.base.probits(test)
        if fit.adjustment:
            after = Probits.of(forecast, test.latent_outcomes())
        else:
            forward = fit.calibration.density.forward
            certain = fit.base.read(test).certain()
            after = Probits(*(np.where(certain, end, forward(end)) for end in (before.low, before.high)))
        measures = {WINNINGS: winnings_of(fit, forecast, test, resolution)}
        for name, pits in zip(COVERED, (before, after), strict=True):
            measures[name] = fraction_within(ndtr(pits.low), ndtr(pits.high), LEVEL)

        without_updates = None
        if training.uses_recent_errors:
            without_updates = draft
            measures[WINNINGS_WITHOUT_UPDATES] = measures[WINNINGS]
            if draft.fell_back or any(stage.uses_past_errors for stage in fit.stages):
                without_updates = fit.drafted(test.without_outcomes())
                measures[WINNINGS_WITHOUT_UPDATES] = winnings_of(fit, without_updates.finished(), test, resolution)
        yardsticks = yardsticks or Yardsticks.fit(training.cases, fit.base)
        measures |= measures_of(fit, draft, without_updates, training, test, yardsticks)
        skill = fit.skill if fit.adjustment else _skill_of_plain_map(fit, training.cases)
        return cls(fit, window, before, after, measures, yardsticks, resolution, _with_interval(fit.gain), skill)

    @cached_property
    def recalibrator(self) -> Recalibrator:
        """The fit of its own group."""
        return self.fit if self.group is None else self.fit.of_group(self.group)

    @property
    def winnings(self) -> Floats:
        return self.measures[WINNINGS]

    @property
    def winnings_without_updates(self) -> Floats | None:
        return self.measures.get(WINNINGS_WITHOUT_UPDATES)

    def of_group(self, name: str, positions: Ints, cases: Cases) -> "Refit":
        """The refit of one of the groups that share its fit, whose own `cases` were scored at these positions."""
        assert self.fit.adjustment is not None
        gain, skill = self.fit.adjustment.predicted_for(name)
        return replace(
            self,
            window=Window.of(cases, self.window.span),
            before=self.before[positions],
            after=self.after[positions],
            measures={measure: values[positions] for measure, values in self.measures.items()},
            predicted=_with_interval(gain),
            predicted_skill=skill,
            group=name,
        )


def _with_interval(gain: Gain) -> Estimate:
    return Estimate(gain.mean, *gain.interval(LEVEL))


def winnings_of(recalibrator: Recalibrator, forecast: Forecast, test: Cases, resolution: float) -> Floats:
    """The bits that `forecast` wins over the base. The plain map's follow from the base's PITs alone."""
    base = recalibrator.base
    if recalibrator.adjustment is None:
        return np.where(base.read(test).certain(), 0, recalibrator.calibration.density.winnings(base.probits(test)))
    return comparable_winnings(forecast, base.forecast(test), test.latent_outcomes(), resolution)


def _skill_of_plain_map(recalibrator: Recalibrator, training: Cases) -> Estimate | None:
    """The plain map's skill on its own training cases, less its optimism. With a half-life, on the latest."""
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
