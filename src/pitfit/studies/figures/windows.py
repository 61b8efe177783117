"""The figure of the study that slides BMA's training window."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pitfit.reports import panels, style

PAPER_WINNINGS = (0.2, 0.6)
MOST_TICKS = 12
# Bits. GPME can lose without limit, which would flatten the rest of its panel.
LARGEST_LOSS_DRAWN = 3


@style.styled
def figure_windows(windows: pd.DataFrame, with_paper: bool) -> Figure:
    """The winnings against the training window. `with_paper` shades those that the paper found."""
    footer = f"{windows['data'].iloc[0]}\nMeans over the leads, with 90% intervals. All windows have the same test set."
    figure, axes = style.panels(3, 1, 7, footer)
    bias, recalibrated, others = axes[:, 0]
    positions = np.arange(len(windows))

    bias.axhline(0.5, color="black", linestyle=":", linewidth=0.9, label="Unbiased")
    bias.plot(
        positions, windows["mean_pit"], "o-", color=style.BLUE, linewidth=0.8, label="All starts after the window"
    )
    bias.set_ylabel("Mean PIT")

    if with_paper:
        recalibrated.axhspan(*PAPER_WINNINGS, color=style.GREY, alpha=0.5, linewidth=0, label="The paper's winnings")
    _winnings(recalibrated, positions, windows, "realised", style.RED, "Realised")
    recalibrated.plot(positions, windows["predicted"], "x", color=style.BLUE, label="Predicted")
    _winnings(
        others, positions - 0.08, windows, "control", style.GREEN, "BMA refitted on all starts up to the test set"
    )
    _winnings(
        others, positions + 0.08, windows, "probit_gp", style.BLUE, "probit-gp, on the same starts for each window"
    )

    labelled = slice(None, None, -(-len(windows) // MOST_TICKS))
    for ax in axes.flat:
        ax.set_xticks(positions[labelled], windows["first_start"][labelled])
        ax.set_xlim(-0.5, len(windows) - 0.5)
        style.legend_inside(ax, 0.17, columns=3)
    others.set_xlabel("First start of the window that BMA is fitted to")
    titles = [
        "How biased BMA is: below 0.5, it forecasts too high",
        "What the paper's recalibration wins over that BMA",
        "What there was to win over that BMA by other means",
    ]
    style.letter(axes, titles)
    return figure


def _winnings(ax: Axes, x: Any, windows: pd.DataFrame, name: str, colour: str, label: str) -> None:
    drawn = windows[[name, f"{name}_low", f"{name}_high"]].where(windows[name] > -LARGEST_LOSS_DRAWN)
    ax.axhline(0, color="black", linewidth=0.6)
    panels.intervals(ax, x, drawn[name], drawn[f"{name}_low"], drawn[f"{name}_high"], colour, label)
    ax.set_ylabel(panels.WINNINGS)
    for position, loss in zip(x[drawn[name].isna()], windows.loc[drawn[name].isna(), name], strict=True):
        ax.text(position, 0.02, f"↓ {loss:.0f}", color=colour, ha="center", transform=ax.get_xaxis_transform())
