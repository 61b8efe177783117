"""What holds over many seeds."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pitfit.reports import style
from pitfit.studies.game import PAPER_METHOD
from pitfit.studies.replicates import CONSISTENT, INSIDE, LEVEL

STUDIES = {"circuit": "Circuit", "enso": "ENSO"}


@style.styled
def figure_replicates(summary: pd.DataFrame) -> Figure:
    seeds = summary["seeds"].iloc[0]
    figure, axes = style.panels(3, 1, 6.6, f"{summary['data'].iloc[0]}, {seeds} seeds. Bars are 90% intervals.")
    claims, coverage, collapses = axes[:, 0]

    rows = summary[summary["kind"] == "claim"]
    _shares(claims, rows, [textwrap.fill(claim.split(" (")[0].rstrip("."), 42) for claim in rows["measure"]])
    claims.set_xlabel("Share of seeds")

    for measure, shift, marker in ((INSIDE, -0.15, "o"), (CONSISTENT, 0.15, "s")):
        rows = summary[summary["measure"] == measure]
        names = [f"{STUDIES[row.study]}, {row.method.replace(PAPER_METHOD, 'GPME')}" for row in rows.itertuples()]
        _shares(coverage, rows, names, shift, marker)
        coverage.plot([], [], marker, color="black", label=measure.capitalize())
    coverage.axvline(LEVEL, color="black", linestyle=":", linewidth=0.9)
    coverage.set_xlabel("Share of games")
    coverage.legend(loc="upper center", bbox_to_anchor=(0.5, -0.36))

    rows = summary[summary["kind"] == "collapse"]
    _shares(collapses, rows, [f"{STUDIES[row.study]}, {row.measure.split()[-1]}" for row in rows.itertuples()])
    collapses.set_xlabel("Share of fits")
    style.letter(axes, ["The circuit's claims hold", "The predicted 90% interval holds", "GPME collapses"])
    return figure


def _shares(ax: Axes, rows: pd.DataFrame, names: Sequence[str], shift: float = 0, marker: str = "o") -> None:
    positions = np.arange(len(rows))
    colours = [style.RED if method == PAPER_METHOD else style.BLUE for method in rows["method"]]
    ax.hlines(positions + shift, rows["low"], rows["high"], colors=colours, linewidth=1)
    ax.scatter(rows["share"], positions + shift, 16, colours, marker=marker, zorder=3)
    ax.set_yticks(positions, names)
    ax.set(xlim=(-0.02, 1.02), ylim=(len(rows) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(axis="x", alpha=0.3)
