"""One series' latest forecasts, before and after, with what happened."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pitfit.backtesting.measures import ISSUED, WRITTEN
from pitfit.backtesting.replay import Replay
from pitfit.backtesting.verdict import Backtest
from pitfit.cases import Cases
from pitfit.coupling.past_errors import lead_steps
from pitfit.fits.outputs import Request
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import class_totals
from pitfit.reports import panels, style
from pitfit.reports.plots.plot import Plot
from pitfit.reports.tables import length_of_time

TIMES_SHOWN = 50
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
CAPTION = (
    "The dots are what happened. The pale band should hold about nine in ten of them, and the dark band half; a cross "
    "marks one that fell outside. Each forecast was corrected only from what was known when it was issued."
)


def fan_plots(result: Backtest, cases: Cases, dated: bool) -> Iterator[Plot]:
    """The picture of one series' forecasts among the `cases` that were backtested. Probabilities have none."""
    if cases.forecasts.no_other_form or not result.replay or not result.final:
        return
    rows = latest_rows(cases, result.replay)
    (after,) = result.outputs(cases, [Request(LEVELS)], since=cases.issued[rows].min())
    shown = cases[rows]
    issued = result.final.base.read(shown)
    assert isinstance(issued, Quantity)
    before = issued.quantiles_at(np.array(LEVELS))

    caption = CAPTION + _about_leads(shown, result.replay.cases, dated)
    if cases.series is not None and np.ptp(cases.series):
        caption += f" This is {cases.series_names[cases.series[rows[0]]]}, the series with the largest outcomes."
    plot = Plot.blank("Recent forecasts, before and after", caption, panels=2)
    times = panels.time_axis(plot.axes[0], shown.time_forecast, dated)
    plot.axes[1].sharex(plot.axes[0])
    _fan(plot.axes[0], times, before, shown.observed, style.RED, "As issued")
    _fan(plot.axes[1], times, after[rows], shown.observed, style.BLUE, "Recalibrated")
    yield plot


def latest_rows(cases: Cases, replay: Replay) -> Ints:
    """In the series with the largest total, one forecast of each of the latest times: that nearest the typical lead."""
    rows = np.flatnonzero(cases.complete & (cases.issued >= replay.cases.issued[0]))
    if cases.series is not None:
        rows = rows[cases.series[rows] == np.bincount(cases.series[rows], np.abs(cases.observed[rows]) + 1e-9).argmax()]
    distances = np.abs(cases.lead[rows] - typical_lead(replay))
    order = np.argsort(distances, kind="stable")
    _, firsts = np.unique(cases.time_forecast[rows[order]].round(6), return_index=True)
    chosen = order[firsts]
    # The last few times have been forecast only at the longest leads.
    last = np.flatnonzero(distances[chosen] == distances.min())[-1]
    return rows[chosen[: last + 1]][-TIMES_SHOWN:]


def typical_lead(replay: Replay) -> float:
    """The one whose share of the score saved is nearest to that of all the leads together."""
    cases = replay.cases
    if not cases.timed or replay.skill is None:
        return 0.0
    _, firsts, steps = np.unique(lead_steps(cases), return_index=True, return_inverse=True)
    written, issued = (class_totals(steps, replay.measure(name)) for name in (WRITTEN, ISSUED))
    skills = 1 - written / np.where(issued > 0, issued, np.nan)
    return float(cases.lead[firsts[np.nanargmin(np.abs(skills - replay.skill.mean))]])


def _about_leads(shown: Cases, scored: Cases, dated: bool) -> str:
    if not scored.timed or not np.ptp(scored.lead):
        return ""
    ends = dict.fromkeys(_length(float(end(shown.lead)), dated) for end in (np.min, np.max))
    if len(ends) == 1:
        return f" This is the lead of {next(iter(ends))}, whose gain is the most typical."
    return f" These are leads of {' to '.join(ends)}: for each time, the nearest to that whose gain is most typical."


def _length(lead: float, dated: bool) -> str:
    if dated and lead % 1 and abs(lead) < 3:
        return f"{round(24 * lead, 2):g} hours"
    return length_of_time(round(lead, 2), dated)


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
