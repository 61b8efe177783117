"""One series' latest forecasts, before and after, with what happened."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pitfit.backtesting.verdict import Backtest
from pitfit.cases import Cases
from pitfit.layouts.common_form import issued_quantiles
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.bounds import bounds
from pitfit.outputs import Request
from pitfit.reports import panels, style
from pitfit.reports.plots.plot import Plot

TIMES_SHOWN = 50
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
CAPTION = (
    "The dots are what happened. The pale band should hold about nine in ten of them, and the dark band half; a cross "
    "marks one that fell outside. Each time shows the last forecast that was made for it, corrected only from what was "
    "known when it was issued."
)


def fan_plots(result: Backtest, cases: Cases, dated: bool) -> Iterator[Plot]:
    """`cases` are those that were backtested. Probabilities have no values to draw."""
    if cases.forecasts.no_other_form or not result.replay or not result.final:
        return
    rows = latest_rows(cases, result.replay.cases.issued[0])
    (after,) = result.outputs(cases, [Request(LEVELS)], since=cases.issued[rows].min())
    shown = cases[rows]
    before = issued_quantiles(shown.kind, shown.values, shown.levels, np.array(LEVELS))
    before = before.clip(*bounds(result.final.base.lower, result.final.base.upper))

    caption = CAPTION
    if cases.series is not None and np.ptp(cases.series):
        caption += f" This is {cases.series_names[cases.series[rows[0]]]}, the series with the largest outcomes."
    plot = Plot.blank("Recent forecasts, before and after", caption, panels=2)
    times = panels.time_axis(plot.axes[0], shown.time_forecast, dated)
    plot.axes[1].sharex(plot.axes[0])
    _fan(plot.axes[0], times, before, shown.observed, style.RED, "As issued")
    _fan(plot.axes[1], times, after[rows], shown.observed, style.BLUE, "Recalibrated")
    yield plot


def latest_rows(cases: Cases, first_scored: float) -> Ints:
    """In the series with the largest total, the last forecast of each of the latest times."""
    rows = np.flatnonzero(cases.complete & (cases.issued >= first_scored))
    if cases.series is not None:
        rows = rows[cases.series[rows] == np.bincount(cases.series[rows], np.abs(cases.observed[rows]) + 1e-9).argmax()]
    newest_first = rows[np.argsort(-cases.issued[rows], kind="stable")]
    _, firsts = np.unique(cases.time_forecast[newest_first].round(6), return_index=True)
    return newest_first[firsts][-TIMES_SHOWN:]


def _fan(ax: Any, times: Any, quantiles: Floats, observed: Floats, colour: str, title: str) -> None:
    low, lower_quartile, median, upper_quartile, high = quantiles.T
    ax.fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0)
    ax.fill_between(times, lower_quartile, upper_quartile, color=colour, alpha=0.35, linewidth=0)
    ax.plot(times, median, color=colour, linewidth=0.8)
    outside = np.zeros(len(observed), dtype=bool)
    if (high > low).any():  # a point forecast has no range
        outside = (observed < low) | (observed > high)
        title += f": the 90% range held {np.count_nonzero(~outside)} of {len(observed)}"
    ax.plot(times[~outside], observed[~outside], ".", color="black")
    ax.plot(times[outside], observed[outside], "x", color="black")
    ax.set(title=title, xlabel="Time forecast")
