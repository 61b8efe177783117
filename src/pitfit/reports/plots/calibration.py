"""What was wrong with the forecasts, and what is left after recalibration."""

import calendar
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtr

from pitfit.backtesting.breakdowns import Reliability
from pitfit.backtesting.replay import Replay
from pitfit.densities.calibration import Calibration
from pitfit.kinds.kind import Kind
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.sampling import golden_fractions
from pitfit.reports import panels, style
from pitfit.reports.faults import months_of
from pitfit.reports.plots.plot import Plot
from pitfit.verification.dependence import autocorrelation, periods_of

MAX_LAG = 40
BLOCKS = 8
PITS = (
    "An outcome's PIT (probability integral transform) is the chance that its forecast gave to anything lower. Good "
    "forecasts give level bars. A U shape means that the forecasts were too sure, a hump that they were too wide, and "
    "a slope that they were biased."
)
OF_MEMBERS = " Before, it is the outcome's rank among the members as they were issued."
OF_POINTS = " A point has no spread, so the two bars before show only how often the outcome fell below it and above it."
RELIABILITY = (
    "Each dot gathers the cases that were given about the same probability, and shows how often the thing then "
    "happened. If the probabilities are right, nine dots in ten lie within their grey bands."
)
BIAS = (
    "The mean PIT should stay near the dotted line. Where it is below the line, the forecasts ran too high; where it "
    "is above, too low."
)
DEPENDENCE = (
    "How far an error resembles the one so many issue times earlier. Values above the grey band mean that errors come "
    "in runs, so that the latest ones can improve the next forecast."
)


def calibration_plots(replay: Replay, calibration: Calibration) -> Iterator[Plot]:
    before, after = issued_pits(replay), ndtr(replay.probits[1].randomised())
    issued = replay.cases.forecasts
    if replay.reliability:
        plot = Plot.blank("Did things happen as often as was said?", RELIABILITY, panels=2)
        _reliability(plot.axes[0], replay.reliability["issued"], style.RED)
        _reliability(plot.axes[1], replay.reliability["recalibrated"], style.BLUE)
    else:
        caption = PITS + ((OF_MEMBERS if issued.states_spread else OF_POINTS) if issued.is_dressed else "")
        plot = Plot.blank("Where did the outcomes fall within their forecasts?", caption, panels=2)
        _histograms(plot.axes, before, after, issued, calibration)
    for ax, title in zip(plot.axes, ("Before", "After"), strict=True):
        ax.set_title(title)
        ax.label_outer()
    yield plot

    periods = periods_of(replay.cases.issued, len(before))
    plot = Plot.blank("Did the bias change over time?", BIAS)
    _bias(plot.axes[0], replay, periods, before, after)
    yield plot
    means = [np.bincount(periods, pits) / np.bincount(periods) for pits in (before, after)]
    if np.ptp(means, axis=1).all():
        plot = Plot.blank("Did errors come in runs?", DEPENDENCE)
        _dependence(plot.axes[0], *means)
        yield plot


def issued_pits(replay: Replay) -> Floats:
    """The scored cases' PITs in the forecasts as issued.

    M members leave M + 1 gaps. An outcome's PIT lies anywhere in its own gap, or in any that it is tied with.
    """
    cases = replay.cases
    if not cases.forecasts.is_dressed:
        return ndtr(replay.probits[0].randomised())
    below, up_to = (count(cases.values, cases.observed[:, None]).sum(axis=1) for count in (np.less, np.less_equal))
    return (below + golden_fractions(len(cases)) * (up_to - below + 1)) / (cases.value_counts + 1)


def _histograms(axes: Any, before: Floats, after: Floats, issued: Kind, calibration: Calibration) -> None:
    bins = int(np.clip(len(before) // 10, 5, 20))
    panels.pit_histogram(axes[0], before, bins=min(bins, issued.values.shape[1] + 1) if issued.is_dressed else bins)
    panels.pit_histogram(axes[1], after, bins=bins)
    if not issued.is_dressed:  # the fit is to the PITs of the dressed members, which no one issued
        u = np.linspace(0.002, 0.998, 250)
        panels.fitted_density(axes[0], u, calibration.pdf(u), "Fit to all cases", band=calibration.band(u))
    style.legend_inside(axes[0], 0.3)


def _reliability(ax: Any, found: Reliability, colour: str) -> None:
    ax.plot([0, 1], [0, 1], ":", color="black", linewidth=0.9)
    ax.vlines(found.forecast, found.low, found.high, color=style.GREY, linewidth=6, label="90% band, if right")
    ax.plot(found.forecast, found.observed, "o-", color=colour, markersize=4, label="Observed")
    ax.set(xlabel="Probability forecast", ylabel="How often it happened", xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    ax.legend(loc="upper left")


def _bias(ax: Any, replay: Replay, periods: Ints, before: Floats, after: Floats) -> None:
    """The mean PIT by month, or if the record is short of a year, by block of time."""
    cases = replay.cases
    if cases.year and np.ptp(cases.issued) > cases.year:
        parts = months_of(cases.time_forecast, cases.year)
        ax.set_xticks(range(12), [name[0] for name in calendar.month_name[1:]])
        ax.set_xlabel("Month forecast")
    else:
        parts = 1 + periods * BLOCKS // (periods[-1] + 1)
        ax.set_xlabel("Eighth of the backtest")
    shown = np.unique(parts)
    for pits, colour, label in ((before, style.RED, "Before"), (after, style.BLUE, "After")):
        ax.plot(shown, np.bincount(parts, pits)[shown] / np.bincount(parts)[shown], "o-", color=colour, label=label)
    ax.axhline(0.5, color="black", linestyle=":", linewidth=0.9)
    ax.set_ylabel("Mean PIT")
    style.legend_inside(ax, 0.25)


def _dependence(ax: Any, before: Floats, after: Floats) -> None:
    """Draw the autocorrelation of each issue time's mean PIT."""
    lags = min(MAX_LAG, len(before) // 2)
    panels.correlogram(
        ax, np.arange(lags + 1), autocorrelation(after, lags), 1.96 / np.sqrt(len(before)), "issue times"
    )
    ax.lines[-1].set_label("After")
    ax.plot(autocorrelation(before, lags), color=style.RED, linewidth=1, label="Before")
    ax.legend(loc="upper right")
