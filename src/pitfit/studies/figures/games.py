"""Panels that both studies draw from a game's results."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from pitfit.reports import panels
from pitfit.reports.style import BLUE, legend_inside


def before_and_after(left: Axes, right: Axes, game: xr.Dataset) -> None:
    panels.pit_histogram(left, game["pit_before"], "Test PITs")
    panels.fitted_density(left, game["u"], game["density"], "Fit to training")
    panels.pit_histogram(right, game["pit_after"], "Test PITs")
    top = max(ax.get_ylim()[1] for ax in (left, right))
    for ax in (left, right):
        ax.set_ylim(0, top)
        legend_inside(ax, 0.17, columns=3)


def example(ax: Axes, game: xr.Dataset, number: int) -> None:
    chosen = game.isel(example=number)
    x, before, after, observed = (chosen[f"example_{name}"] for name in ("x", "before", "after", "observed"))
    panels.forecast_pair(ax, x, before, after, float(observed), game.attrs["quantity"])


def performance(axes: Any, games: xr.Dataset, shown: xr.Dataset, label: str, bins: int) -> None:
    """FAM, EI, predicted and realised winnings, and one game's rounds."""
    x = games[games.attrs["varied"]]
    for ax, name, title in zip(axes[0], ("fam", "ei"), ("FAM", "EI (bits)"), strict=True):
        ax.plot(x, games[name], "o-", color=BLUE, linewidth=0.8, label="Computed")
        ax.set_ylabel(title)
    panels.prediction_and_outcome(
        axes[1, 0], x, *(games[name] for name in ("predicted", "sd", "realised", "realised_se"))
    )
    predicted, sd, realised = (float(shown[name]) for name in ("predicted", "sd", "realised"))
    panels.rounds_histogram(axes[1, 1], shown["winnings"], predicted, sd, realised, bins)
    for ax in axes.flat[:3]:
        ax.set_xlabel(label)
    legend_inside(axes[1, 0], 0.15)
    legend_inside(axes[1, 1])
