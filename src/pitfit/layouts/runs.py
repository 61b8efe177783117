"""Runs: the forecasts that were issued together. Libraries often give only the times that they are for."""

import numpy as np
import pandas as pd

from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.calendars import DAYS, add_months
from pitfit.numerics.classes import class_numbers, stable_order

# A run is full if it has this share of the leads, on average.
FULL = 0.8
# The units that a lead may be told in, from the largest, in days.
LEAD_UNITS = {"year": 365.25, "quarter": 365.25 / 4} | {
    unit: DAYS[unit] for unit in ("month", "week", "day", "hour", "minute")
}
SHORTEST_MONTH = 28


def usual_step(times: Floats) -> float | None:
    """The median gap between these times, or None if there is only one."""
    gaps = np.diff(np.unique(times[~np.isnan(times)]))
    return float(np.median(gaps)) if len(gaps) else None


def step_within(runs: Ints, times: Floats) -> float | None:
    """The usual gap between a run's times, or None if each has one."""
    order = np.lexsort([times, runs])
    gaps = np.diff(times[order])[np.diff(runs[order]) == 0]
    return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else None


def steps_later(times: Floats, count: Floats | float, step: float, year: float | None) -> Floats:
    """The times so many steps later. A `step` of about so many months is just so many."""
    months = round(step / DAYS["month"])
    if year is not None and months and abs(step - months * DAYS["month"]) < 2.5 and not _is_weekly(times, step):
        return add_months(times, np.multiply(count, months), year)
    return times + count * step


def runs_if_times_are_forecast(times: Floats, leads: Floats, unit: str | None) -> tuple[Ints, bool | None]:
    """Each case's run if `times` are those forecast, and whether they are, if that shows.

    The right reading has fewer runs, all of them full.
    """
    positions = np.unique(times, return_inverse=True)[1]
    earlier = times - leads * DAYS[unit] if unit in DAYS and DAYS[unit] < SHORTEST_MONTH else positions - leads
    runs = np.unique(earlier.round(6), return_inverse=True)[1]
    lead_positions = np.unique(leads, return_inverse=True)[1]
    pairs = class_numbers([positions, lead_positions], len(times)).max() + 1
    if runs.max() == positions.max() or pairs < FULL * (min(runs.max(), positions.max()) + 1) * (
        lead_positions.max() + 1
    ):
        return runs, None
    return runs, bool(runs.max() < positions.max())


def runs_by_order(times: Floats, series: Ints) -> Ints:
    """Each case's run, where a series' run goes on while each row is for the next time."""
    order = stable_order(series)
    positions = np.unique(times, return_inverse=True)[1][order]
    runs = np.empty(len(times), dtype=np.intp)
    runs[order] = np.cumsum((np.diff(positions, prepend=-2) != 1) | (np.diff(series[order], prepend=-1) != 0)) - 1
    return runs


def runs_by_width(times: Floats, series: Ints, widths: Floats) -> Ints:
    """Each case's run, where a series' run goes on while each forecast is wider than the last."""
    order = np.argsort(times, kind="stable")
    order = order[stable_order(series[order])]
    runs = np.empty(len(times), dtype=np.intp)
    runs[order] = (
        np.cumsum(~(np.diff(widths[order], prepend=np.nan) > 0) | (np.diff(series[order], prepend=-1) != 0)) - 1
    )
    return runs


def are_regular(runs: Ints, times: Floats, series: Ints, shortest: int = 2) -> bool:
    """Whether nearly all runs are of one length, and each begins at a time of its own."""
    lengths = np.bincount(runs)
    usual = np.bincount(lengths).argmax()
    if usual < shortest or np.mean(lengths == usual) < 0.9:
        return False
    return bool(
        class_numbers([series, pd.factorize(earliest_in_run(times, runs))[0]], len(runs)).max() + 1 == len(lengths)
    )


def are_consecutive(runs: Ints, times: Floats) -> bool:
    """Whether nearly all runs are of times that follow each other, as shuffled folds are not."""
    positions = pd.Series(np.unique(times, return_inverse=True)[1]).groupby(runs)
    return bool(np.mean(positions.max() - positions.min() + 1 == positions.size()) >= 0.9)


def earliest_in_run(times: Floats, runs: Ints) -> Floats:
    """For each case, the first of the times of its run."""
    return pd.Series(times).groupby(runs).transform("min").to_numpy()


def lead_unit_for(leads: Floats, valid: Floats) -> str:
    """The largest unit in which the leads are whole. Weeks and months count only if times are that far apart."""
    leads = np.unique(leads[~np.isnan(leads)])
    gaps = np.diff(np.unique(valid))
    for unit, days in LEAD_UNITS.items():
        slack = 3 if days > SHORTEST_MONTH else 1.01 / 24 if days >= 1 and _shifts_by_an_hour(leads) else 1e-6
        are_far_enough_apart = days <= 1 or gaps.min(initial=np.inf) >= days - slack
        remainders = np.abs(leads - np.rint(leads / days) * days)
        if are_far_enough_apart and remainders.max(initial=0) <= slack:
            return unit
    return "minute"


def leads_in(unit: str, leads: Floats) -> Floats:
    """The leads in this `unit`. They are whole where only months' lengths or a change of clocks are in the way."""
    exact = leads / LEAD_UNITS[unit]
    slack = 0.11 if LEAD_UNITS[unit] >= 1 else 0
    are_whole = np.abs(exact - np.rint(exact)) < slack
    return np.where(are_whole, np.rint(exact), exact.round(4)) + 0.0  # adding 0 turns −0 into 0


def _shifts_by_an_hour(leads: Floats) -> bool:
    """Whether the leads may be days in a zone with summer time: some of 23 or 25 hours, and none of one."""
    return bool(leads.min(initial=1) > 0.9)


def _is_weekly(times: Floats, step: float) -> bool:
    return step % 7 == 0 and not np.ptp(np.unique(times[~np.isnan(times)]) % 7)
