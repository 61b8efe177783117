"""Figures that the paper does not have: our method beside the others."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from pitfit.reports import panels, style

LABELS = {"n_train": "Training forecasts N", "lead": "Lead (months)"}
COLOURS = (
    style.BLUE,
    style.RED,
    "#e69f00",
    style.GREEN,
    "#8e5ea2",
    "#555555",
    "#17a5b8",
    "#8c510a",
    "#d6409f",
    "#9aa517",
)
MARKERS = "os^vDPX*<>"


@style.styled
def beside_the_paper(paper: xr.Dataset, ours: xr.Dataset, shown: int, control: xr.Dataset | None = None) -> Figure:
    figure, axes = style.panels(1, 2, 3.7, paper.attrs["data"], widths=(2, 3))
    figure.suptitle("Our extension, not in the paper: probit-gp beside GPME", fontsize=9.5)
    (left, right) = axes[0]
    varied = paper.attrs["varied"]
    theirs, game = (games.sel({varied: shown}, method="nearest") for games in (paper, ours))
    panels.pit_histogram(left, game["pit_before"], "Test PITs")
    panels.fitted_density(left, game["u"], theirs["density"], "GPME")
    panels.fitted_density(
        left, game["u"], game["density"], "probit-gp", style.BLUE, (game["density_low"], game["density_high"])
    )
    left.set_ylim(0, 1.15 * left.get_ylim()[1])
    left.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, columnspacing=1)

    positions = np.arange(paper.sizes[varied])
    players = [(paper, style.RED, "GPME"), (ours, style.BLUE, "probit-gp")]
    if control is not None:
        players.append((control, style.GREEN, f"Control: {control.attrs['method']}"))
    for number, (games, colour, name) in enumerate(players):
        x = positions + 0.25 * (number - (len(players) - 1) / 2)
        mean, low, high = (games[part] for part in ("realised", "realised_low", "realised_high"))
        panels.intervals(right, x, mean, low, high, colour, name)
        if "predicted" in games:
            right.plot(x, games["predicted"], "x", color=colour)
    right.plot([], [], "x", color="black", label="Predicted")
    right.axhline(0, color="black", linewidth=0.6)
    right.set_xticks(positions, paper[varied].to_numpy())
    right.set(xlabel=LABELS[varied], ylabel=panels.WINNINGS)
    right.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, columnspacing=1)
    style.letter(
        axes,
        [
            f"Fits at {'N =' if varied == 'n_train' else 'lead'} {int(game[varied])}",
            "Realised winnings, with 90% intervals",
        ],
    )
    return figure


@style.styled
def all_methods(table: pd.DataFrame) -> Figure:
    figure, axes = style.panels(3, 1, 7.8, "\n".join(table["data"].unique()))
    methods = list(table["method"].unique())
    for ax, study, label in zip(
        axes.flat, ("suite", "circuit", "enso"), ("Training PITs", *LABELS.values()), strict=True
    ):
        for number, method in enumerate(methods):
            rows = table[(table["study"] == study) & (table["method"] == method)]
            x = np.arange(len(rows)) + 0.7 * (number + 0.5) / len(methods) - 0.35
            names = ["regret"] * 3 if study == "suite" else ["realised", "realised_low", "realised_high"]
            mean, low, high = (rows[name] for name in names)
            panels.intervals(ax, x, mean, low, high, COLOURS[number], method, MARKERS[number])
        settings = table.loc[table["study"] == study, "setting"].unique()
        ax.set_xticks(np.arange(len(settings)), settings)
        ax.set(xlabel=label, ylabel="Mean regret (bits)" if study == "suite" else panels.WINNINGS)
        ax.grid(axis="y", alpha=0.3)
    panels.log_axis(axes[0, 0], "y", panels.round_ticks(table["regret"].dropna()))
    style.letter(
        axes,
        ["Simulation suite (lower is better)", "Circuit, with 90% intervals", "Hindcasts, with 90% intervals"],
    )
    style.legend_above(figure, axes[2, 0])
    return figure
