"""The figures of `check`."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from scipy.special import ndtr

from pitfit.recalibration.backtesting import Backtest
from pitfit.reports import panels, style
from pitfit.verification.dependence import autocorrelation, periods_of

EXAMPLES = 3
MAX_LAG = 40


@style.styled
def backtest_figure(result: Backtest, dated: bool) -> Figure:
    replay, final = result.replay, result.final
    assert replay is not None
    assert final is not None
    examples = 0 if replay.cases.kind == "pit" else EXAMPLES
    figure = Figure(figsize=(7.2, 6.6 if examples else 4.6), layout="constrained")
    rows = ["aaabbb", "cccddd", "eeffgg"]
    axes = np.array(list(figure.subplot_mosaic("\n".join(rows if examples else rows[:2])).values()))
    titles = ["Scored PITs before", "Scored PITs after", "Dependence", "Backtest"]

    before, after = (ndtr(probits.randomised()) for probits in replay.probits)
    u, bins = np.linspace(0.002, 0.998, 250), int(np.clip(len(before) // 10, 5, 20))
    panels.pit_histogram(axes[0], before, bins=bins)
    panels.fitted_density(axes[0], u, final.calibration.pdf(u), "Fit to all cases", band=final.calibration.band(u))
    panels.pit_histogram(axes[1], after, bins=bins)
    axes[1].set_ylim(0, max(axes[1].get_ylim()[1], min(axes[0].get_ylim()[1], 3)))
    for ax in axes[:2]:
        style.legend_inside(ax, 0.45)

    periods = periods_of(replay.cases.issued, len(before))
    means = np.bincount(periods, before) / np.bincount(periods)
    if np.ptp(means):
        correlation = autocorrelation(means, min(MAX_LAG, len(means) // 2))
        panels.correlogram(axes[2], correlation, 1.96 / np.sqrt(len(means)), "issue times")
        axes[2].legend(loc="upper right")
    _cumulative(axes[3], np.unique(replay.cases.issued), periods, result, dated)

    # The last cases, as the final model would forecast them.
    latest = replay.cases[len(before) - examples :]
    for number, ax in enumerate(axes[4:]):
        base, observed = final.base.forecast(latest)[number], latest.observed[number]
        better = final.calibration.apply(base)
        ends = np.concatenate([base.ppf([0.01, 0.99]), better.ppf([0.01, 0.99]), [observed]])
        edges = np.linspace(ends.min(), ends.max(), 200) + np.linspace(-0.1, 0.1, 200) * (np.ptp(ends) or 1)
        # Differences of the CDF, so that a point mass shows as a spike.
        curves = [np.diff(forecast.cdf(edges)) / np.diff(edges) for forecast in (base, better)]
        panels.forecast_pair(ax, (edges[1:] + edges[:-1]) / 2, curves[0], curves[1], observed, "Value")
        if base.has_point_masses:
            ax.set_ylim(0, min(ax.get_ylim()[1], 1.5 * np.quantile(curves, 0.97) or 1))
        titles.append("A recent forecast")
    if examples:
        figure.legend(*axes[4].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    style.letter(axes, titles)
    return figure


def _cumulative(ax: Any, times: Any, periods: Any, result: Backtest, dated: bool) -> None:
    assert result.replay is not None
    x = (times * 86_400).astype("datetime64[s]") if dated else times
    ax.plot(x, np.cumsum(np.bincount(periods, result.replay.winnings)), color=style.BLUE, label="Realised")
    pace = result.replay.predicted.mean * np.cumsum(np.bincount(periods))
    ax.plot(x, pace, "--", color=style.RED, label="Predicted pace")
    ax.axhline(0, color="black", linewidth=0.6)
    if dated:
        ax.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=6))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.set(xlabel="Issue time", ylabel="Cumulative winnings (bits)")
    style.legend_inside(ax, 0.15)


@style.styled
def gain_maps(maps: xr.Dataset) -> Figure:
    """Over the grid's last two dimensions, as the mean over any others."""
    others = list(maps["n"].dims[:-2])
    gains = maps[["predicted", "realised"]].mean(others)
    figure, axes = style.panels(1, 2, 3.2)
    sizes = np.abs(gains.to_dataarray().to_numpy())
    limit = max(float(np.nanquantile(sizes, 0.98)), 1e-3) if not np.isnan(sizes).all() else 1
    for ax, name in zip(axes.flat, gains.data_vars, strict=True):
        gain, dims = gains[name], gains[name].dims
        x, *y = (
            gain[dim].to_numpy() if gain[dim].dtype.kind in "fiu" else np.arange(gain.sizes[dim]) for dim in dims[::-1]
        )
        if y:
            ax.set_facecolor(style.GREY)
            mesh = ax.pcolormesh(x, y[0], gain, cmap="RdBu", vmin=-limit, vmax=limit, shading="nearest")
        else:
            ax.plot(x, gain, "o", color=style.BLUE)
        ax.set(xlabel=str(dims[-1]), ylabel=str(dims[0]) if y else panels.WINNINGS)
    if y:
        figure.colorbar(mesh, ax=axes, label="Gain (bits); grey is not scored", extend="both")
    over = f", mean over {', '.join(map(str, others))}" if others else ""
    style.letter(axes, [f"Predicted gain{over}", f"Realised gain{over}"])
    return figure
