"""Single panels. Each draws given numbers on an Axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from pitfit.reports.style import BLUE, GREEN, GREY, PINK, RED

WINNINGS = "Winnings (bits per round)"


def histogram(ax: Axes, values: Any, bins: Any, label: str | None = None, density: bool = True) -> None:
    values = np.asarray(values)
    ax.hist(
        values[~np.isnan(values)],
        bins,
        density=density,
        color=GREY,
        edgecolor="white",
        linewidth=0.4,
        label=label,
    )


def pit_histogram(ax: Axes, pits: Any, label: str = "PITs", bins: int = 20) -> None:
    histogram(ax, pits, np.linspace(0, 1, bins + 1), label)
    ax.axhline(1, color="black", linestyle=":", linewidth=0.9, label="Uniform")
    ax.set(xlim=(0, 1), xlabel="PIT", ylabel="Density")


def fitted_density(ax: Axes, u: Any, density: Any, label: str, colour: str = RED, band: Any = None) -> None:
    """Draw a density of PITs. It may diverge at the ends, so its body alone sets the scale."""
    body = np.asarray(density)[np.abs(np.asarray(u) - 0.5) < 0.48]
    top = max(ax.get_ylim()[1], 1.05 * body.max())
    ax.plot(u, density, color=colour, label=label)
    if band is not None:
        ax.fill_between(u, *band, color=colour, alpha=0.2, linewidth=0, label="90% band")
    ax.set_ylim(0, top)


def correlogram(ax: Axes, lags: Any, correlation: Any, limit: float, unit: str) -> None:
    ax.axhspan(-limit, limit, color=GREY, alpha=0.6, linewidth=0, label="95% range if independent")
    ax.axhline(0, color="black", linewidth=0.6)
    ax.plot(lags, correlation, "o-", color=BLUE, markersize=2.5, linewidth=1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=f"Lag ({unit})", ylabel="PIT autocorrelation")


def forecast_pair(ax: Axes, x: Any, before: Any, after: Any, observed: float, quantity: str) -> None:
    ax.plot(x, before, "--", color=RED, label="Base forecast")
    ax.plot(x, after, color=BLUE, label="Recalibrated forecast")
    ax.axvline(observed, color=GREEN, label="Observation")
    ax.xaxis.set_major_locator(MaxNLocator(4))
    unit = quantity.rpartition("(")[2].rstrip(")") if quantity.endswith(")") else "dimensionless"
    ax.set(
        xlabel=quantity,
        ylabel="Density" if unit == "dimensionless" else f"Density (1/{unit})",
        ylim=(0, None),
    )


def prediction_and_outcome(ax: Axes, x: Any, predicted: Any, sd: Any, realised: Any, error: Any) -> None:
    """Draw predicted beside realised winnings. `error` is the standard error of the realised mean."""
    ax.axhline(0, color="black", linewidth=0.6)
    sets = ((-1, predicted, sd, BLUE, "Predicted ± 1σ"), (1, realised, error, RED, "Realised ± 1 s.e."))
    for side, mean, bar, colour, label in sets:
        # Side by side, by a distance on the page, so that neither bar hides the other on any scale.
        beside = ax.transData + ScaledTranslation(side * 2.5 / 72, 0, ax.figure.dpi_scale_trans)
        ax.errorbar(x, mean, bar, fmt="o", color=colour, capsize=2, linewidth=1, label=label, transform=beside)
        ax.update_datalim(np.column_stack([np.tile(x, 2), np.concatenate([mean - bar, mean + bar])]))
    ax.autoscale_view()
    ax.set_ylabel(WINNINGS)


def rounds_histogram(ax: Axes, winnings: Any, predicted: float, sd: float, realised: float, bins: int) -> None:
    ax.axvspan(predicted - sd, predicted + sd, color=PINK, linewidth=0, ymax=0.78, label="Predicted ± 1σ")
    histogram(ax, winnings, bins, density=False)
    ax.axvline(predicted, color=BLUE, ymax=0.78, label="Predicted mean")
    ax.axvline(realised, color=GREEN, linestyle="--", ymax=0.78, label="Realised mean")
    ax.yaxis.set_major_locator(MaxNLocator(7, integer=True))
    ax.set(xlabel="Winnings (bits)", ylabel="Rounds")


def intervals(ax: Axes, x: Any, mean: Any, low: Any, high: Any, colour: str, label: str, marker: str = "o") -> None:
    ax.vlines(x, low, high, color=colour, linewidth=1)
    ax.plot(x, mean, marker, color=colour, label=label)


def time_axis(ax: Axes, times: Any, dated: bool) -> Any:
    """Make the x axis one of time, and give what to draw these `times` at. Dated ones are in days."""
    if not dated:
        return times
    locator = AutoDateLocator(minticks=2, maxticks=6)
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    return (times * 86_400).astype("datetime64[s]")


def log_axis(ax: Axes, axis: str, ticks: Any) -> None:
    """A log scale with plain numbers at `ticks`."""
    getattr(ax, f"set_{axis}scale")("log")
    ruler = getattr(ax, f"{axis}axis")
    ruler.set_ticks(ticks, [f"{tick:g}" for tick in np.asarray(ticks)])
    ruler.set_minor_locator(NullLocator())


def round_ticks(values: Any) -> list[float]:
    """The numbers 1, 2, 3, 5, 10 and so on that enclose the values, thinned over a wide range."""
    low = max(float(np.min(values)), 1e-12)
    high = max(float(np.max(values)), 1e-12)
    steps = (1,) if high > 300 * low else (1, 3) if high > 20 * low else (1, 2, 3, 5, 7)
    ticks = np.array([step * 10.0**power for power in range(-13, 13) for step in steps])
    return ticks[np.searchsorted(ticks, low, side="right") - 1 : np.searchsorted(ticks, high) + 1].tolist()
