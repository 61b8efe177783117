"""Figures 1 to 3, and the dependence of a recording's PITs."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pitfit.reports import panels, style
from pitfit.studies.circuit.study import correlations
from pitfit.studies.figures import games as draw


@style.styled
def figure_1(forecasts: xr.Dataset, pits: xr.Dataset, games: xr.Dataset, shown_size: int) -> Figure:
    figure, axes = style.panels(2, 2, 5.4, games.attrs["data"] + _thinning(games))
    panels.histogram(axes[0, 0], forecasts["climatology"], 60, f"{forecasts.sizes['point']:,} points")
    axes[0, 0].plot(forecasts["x"], forecasts["climatology_density"], color=style.RED, label="Estimate")
    axes[0, 0].set(xlabel=games.attrs["quantity"], ylabel="Density")
    panels.pit_histogram(axes[0, 1], pits["pit"])
    for ax in axes[0]:
        style.legend_inside(ax, 0.17)
    game = games.sel(n_train=shown_size, method="nearest")
    draw.before_and_after(axes[1, 0], axes[1, 1], game)
    size = f"{int(game['cases_fitted']):,} in training"
    titles = [
        "Climatology",
        f"All {pits.sizes['case']:,} base forecasts",
        f"Base, {size}",
        f"Recalibrated, {size}",
    ]
    style.letter(axes, titles)
    return figure


@style.styled
def figure_2(games: xr.Dataset, shown_size: int) -> Figure:
    figure, axes = style.panels(2, 2, 5.4, games.attrs["data"] + _thinning(games))
    game = games.sel(n_train=shown_size, method="nearest")
    sizes = games["n_train"].to_numpy()
    draw.performance(axes, games, game, "Training forecasts N", bins=40)
    for ax, name, power, label in zip(axes[0], ("fam", "ei"), (0.5, -1), ("∝ √N", "∝ 1/N"), strict=True):
        guide = float(games[name][0]) * (sizes / sizes[0]) ** power
        ax.plot(sizes, guide, "--", color="black", linewidth=0.9, label=label)
        panels.log_axis(ax, "y", panels.round_ticks(np.append(games[name], guide)))
        ax.legend(loc="best")
    for ax in axes.flat[:3]:
        panels.log_axis(ax, "x", sizes)
    rounds = f"{int(game['rounds']):,} rounds, N = {int(game['n_train']):,}"
    style.letter(axes, ["Forecast advantage measure", "Expected fit error", "Entropy game", rounds])
    return figure


@style.styled
def figure_3(games: xr.Dataset) -> Figure:
    figure, axes = style.panels(3, 3, 6.4, games.attrs["data"])
    game = games.isel(n_train=-1)
    for number, ax in enumerate(axes.flat):
        draw.example(ax, game, number)
    style.letter(axes, [f"Forecast {case + 1:,}" for case in game["example_case"].to_numpy()])
    style.legend_above(figure, axes[0, 0])
    return figure


@style.styled
def figure_autocorrelation(pits: xr.Dataset, games: xr.Dataset) -> Figure:
    size = int(games["n_train"].max())
    factor = games.attrs["thinning"]
    figure, axes = style.panels(1, 2, 3, games.attrs["data"])
    *both, limit = correlations(pits["pit"].to_numpy()[:size])
    for ax, correlation in zip(axes[0], both, strict=True):
        lags = np.arange(len(correlation))
        panels.correlogram(ax, lags, correlation, limit, f"starts, {games.attrs['separation']} samples apart")
        ax.axvline(
            factor, color=style.RED, linewidth=0.9, label=f"Thinned by {factor}" if factor > 1 else "Not thinned"
        )
        ax.set_ylabel("Autocorrelation")
        ax.legend(loc="upper right")
    style.letter(axes, [f"The first {size:,} PITs", "Their distance from 0.5"])
    return figure


def _thinning(games: xr.Dataset) -> str:
    factor = games.attrs["thinning"]
    return f"\nOf N training forecasts, one in {factor} is fitted." if factor > 1 else ""
