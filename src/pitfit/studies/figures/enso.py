"""Figures 4 to 7. A lead that was not computed is replaced by the nearest, and titled as such."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from pitfit.reports import panels, style
from pitfit.studies.enso.persistence import correlogram
from pitfit.studies.enso.study import nearest_leads
from pitfit.studies.figures import games as draw

COLLAPSES = {
    "flat": "is flat: the few bins differ no more than noise would, so S(θ) is least at an amplitude near zero",
    "ripples": "ripples: S(θ) is least at a length below the bins' spacing, so each bin gets a bump of its own",
}


@style.styled
def figure_4(pits: xr.Dataset, leads: Sequence[int]) -> Figure:
    leads = nearest_leads(leads, pits["lead"])
    figure, axes = style.panels(len(leads), 2, 0.4 + 2.1 * len(leads), pits.attrs["data"])
    titles = []
    for (left, right), lead in zip(axes, leads, strict=True):
        pit = pits["pit"].sel(lead=lead)
        panels.pit_histogram(left, pit, f"{int(pit.count())} BMA forecasts")
        style.legend_inside(left, 0.17)
        found = correlogram(pit)
        panels.correlogram(right, found.lags, found.correlation, found.limit, "months")
        right.legend(loc="upper right")
        titles += [f"Lead {int(pit['lead'])} months"] * 2
    style.letter(axes, titles)
    return figure


@style.styled
def figure_5(games: xr.Dataset, leads: Sequence[int]) -> Figure:
    leads = nearest_leads(leads, games["lead"])
    figure, axes = style.panels(len(leads), 2, 0.6 + 2.1 * len(leads), _footer(games, leads))
    titles = []
    for (left, right), lead in zip(axes, leads, strict=True):
        game = games.sel(lead=lead)
        draw.before_and_after(left, right, game)
        titles += [f"{name}, lead {int(game['lead'])} months" for name in ("BMA", "Recalibrated")]
    style.letter(axes, titles)
    return figure


@style.styled
def figure_6(games: xr.Dataset, leads: Sequence[int]) -> Figure:
    leads = nearest_leads(leads, games["lead"])
    figure, axes = style.panels(len(leads), 3, 0.7 + 2 * len(leads), _footer(games, leads))
    titles = []
    for row, lead in zip(axes, leads, strict=True):
        game = games.sel(lead=lead)
        for number, ax in enumerate(row):
            draw.example(ax, game, number)
            titles.append(f"Lead {int(game['lead'])}, from {game['case'][int(game['example_case'][number])].item()}")
    style.letter(axes, titles)
    style.legend_above(figure, axes[0, 0])
    return figure


@style.styled
def figure_7(games: xr.Dataset, lead: int) -> Figure:
    figure, axes = style.panels(2, 2, 5.4, games.attrs["data"])
    game = games.sel(lead=lead, method="nearest")
    draw.performance(axes, games, game, "Lead (months)", bins=20)
    for ax in axes.flat[:3]:
        ax.set_xticks(games["lead"])
    for ax in axes[0]:
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    rounds = f"{int(game['rounds'])} rounds at lead {int(game['lead'])} months"
    style.letter(axes, ["Forecast advantage measure", "Expected fit error", "Entropy game", rounds])
    return figure


def _footer(games: xr.Dataset, leads: Sequence[int]) -> str:
    """The data, and the reason for each fit that has collapsed."""
    shown = games.sel(lead=list(leads))
    lines = [games.attrs["data"]]
    for collapse, reason in COLLAPSES.items():
        if found := sorted(set(shown["lead"][shown["collapse"] == collapse].to_numpy().tolist())):
            lines.append(f"At lead {', '.join(map(str, found))}, the fit {reason}.")
    return "\n".join(lines)
