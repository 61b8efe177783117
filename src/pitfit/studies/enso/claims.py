"""The paper's claims about El Niño forecasts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.studies.claims import Claim, markdown_table, span
from pitfit.studies.enso.sensitivity import MATCHED
from pitfit.studies.game import mean_over_leads
from pitfit.studies.uniformity import autocorrelation_with_gaps, distance_from_uniform

PAPER_LEADS = list(range(1, 12))
CORRELATED_LAG = 15


def claims(pits: xr.Dataset, games: xr.Dataset, simulated: bool) -> list[Claim]:
    """The claims concern real forecasts at leads 1 to 11, so other data get figures but no verdicts."""
    if not np.isin(PAPER_LEADS, games["lead"]).all():
        return [Claim("All of the study's claims.", "none", "(needs leads 1 to 11)", None)]
    found = _claims(pits["pit"].sel(lead=PAPER_LEADS), games.sel(lead=PAPER_LEADS))
    return [replace(claim, holds=None) for claim in found] if simulated else found


def _claims(pit: xr.DataArray, games: xr.Dataset) -> list[Claim]:
    mean_pit = games["mean_pit"]
    ei = games["ei"]
    realised = games["realised"]
    lags = []
    for lead in (4, 8, 11):
        correlation, limit = autocorrelation_with_gaps(pit.sel(lead=lead), 36)
        lags.append(int(np.argmax(np.append(correlation, 0) < limit)) - 1)
    fam = games["fam"].sel(lead=slice(2, None))
    short = realised.sel(lead=slice(3))
    long = realised.sel(lead=slice(4, None))
    distances = [
        [distance_from_uniform(games[name].sel(lead=lead)) for name in ("pit_before", "pit_after")]
        for lead in (4, 6, 8)
    ]
    return [
        Claim(
            "BMA forecasts are biased high.",
            f"mean PIT {span(mean_pit)}",
            "it is below 0.5 at every lead",
            bool((mean_pit < 0.5).all()),
        ),
        Claim(
            "PITs stay correlated to lags of 15 months.",
            f"significant without a break to lags {lags[0]}, {lags[1]} and {lags[2]} at leads 4, 8 and 11",
            "all three reach 15",
            min(lags) >= CORRELATED_LAG,
        ),
        Claim(
            "FAM is 1 to 2 from lead 2 on.",
            span(fam, 1),
            "every lead is within 0.25 of that range",
            bool((abs(fam - 1.5) <= 0.75).all()),
        ),
        Claim(
            "EI is about level across leads.",
            f"{span(ei, 3)} bits",
            "the largest is under twice the smallest",
            bool(ei.max() < 2 * ei.min()),
        ),
        Claim(
            "Winnings are 0.2 to 0.6 bits.",
            f"{span(long)} bits from lead 4, {int((abs(long - 0.4) <= 0.2).sum())} of {len(long)} in the range",
            "every lead from 4 is in that range",
            bool((abs(long - 0.4) <= 0.2).all()),
        ),
        Claim(
            "The advantage is clearest from lead 4.",
            f"mean {float(long.mean()):.2f} bits from lead 4, and {float(short.mean()):.2f} before",
            "the first is positive and the larger",
            bool(long.mean() > max(0, float(short.mean()))),
        ),
        Claim(
            "Recalibration improves the PIT histograms at leads 4, 6 and 8.",
            "Kolmogorov distance " + ", ".join(f"{before:.2f} to {after:.2f}" for before, after in distances),
            "all three fall by over 0.001, which a flat fit cannot do",
            all(after < before - 0.001 for before, after in distances),
        ),
    ]


def notes(games: xr.Dataset, ours: xr.Dataset, control: xr.Dataset, sensitivity: pd.DataFrame, gap: int) -> str:
    """What stands under the table. `games` are the paper's method's, and `ours` the default method's."""
    paragraphs = [games.attrs["notes"]] if games.attrs["notes"] else []
    if int(games["lead"].max()) > gap:
        paragraphs.append(
            "As in the paper, some training outcomes fall after the first test forecasts are issued. "
            "Set `enso.gap` to the longest lead to part the sets."
        )
    paragraphs += [*_control_section(games, ours, control), *_sensitivity_section(sensitivity)]
    return "".join(f"\n{paragraph.rstrip()}\n" for paragraph in paragraphs)


def _control_section(games: xr.Dataset, ours: xr.Dataset, control: xr.Dataset) -> list[str]:
    def shown(winnings: xr.DataArray) -> str:
        mean = mean_over_leads(winnings)
        return f"{mean.mean:.2f} [{mean.low:.2f}, {mean.high:.2f}]"

    rows = [
        (f"Recalibrated by {name}", shown(game["winnings"]), shown(game["winnings"] - control["winnings"]))
        for name, game in (("GPME, the paper's method", games), (f"{ours.attrs['method']}, ours", ours))
    ]
    rows.append((f"Control: {control.attrs['method']}", shown(control["winnings"]), ""))
    return [
        "## A control that the paper lacks",
        "Recalibration sees many more starts than the BMA that it plays against. The control gives them all to BMA "
        "instead. These are mean winnings over the leads on the same test set, in bits, with 90% intervals.",
        markdown_table(pd.DataFrame(rows, columns=["Forecast", "Over the base BMA", "Over the control"])),
    ]


def _sensitivity_section(sensitivity: pd.DataFrame) -> list[str]:
    choices = sensitivity.groupby(["observations", "bins", "factor", "offset"], as_index=False, sort=False)
    paragraphs = [
        "## Bins, thinning, length scale and observations",
        "Means over the leads, with gains in bits. A fitted density that ripples has many peaks. "
        "`sensitivity.csv` has each lead.",
        markdown_table(choices[["mean_pit", "predicted", "realised", "peaks"]].mean().round(3)),
    ]
    if (sensitivity["observations"] != MATCHED).any():
        paragraphs.append(
            "The mismatched row scores detrended hindcasts against observations that keep their trend. "
            "The drift then passes for a bias, and recalibration is paid for removing it."
        )
    return paragraphs
