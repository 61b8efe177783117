"""The paper's claims about El Niño forecasts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.messages.wording import listed
from pitfit.studies.claims import Claim, markdown_table, span
from pitfit.studies.enso.months import months_ahead, start_months
from pitfit.studies.enso.persistence import correlogram
from pitfit.studies.enso.sensitivity import MATCHED
from pitfit.studies.enso.study import nearest_leads
from pitfit.studies.game import mean_over_leads
from pitfit.studies.uniformity import distance_from_uniform

CORRELATED_LAG = 15
# The claims set the first three leads against later ones, and show three of those.
NEEDED_LEADS = list(range(1, 7))
LAST_PAPER_LEAD = 11


def claims(pits: xr.Dataset, games: xr.Dataset, is_real_el_nino: bool) -> list[Claim]:
    """The paper's claims beside our figures. They concern real forecasts of El Niño, so other data get no verdicts."""
    if not np.isin(NEEDED_LEADS, games["lead"]).all():
        return [Claim("All of the study's claims.", "none", f"(needs leads 1 to {NEEDED_LEADS[-1]})", None)]
    leads = slice(1, LAST_PAPER_LEAD)
    found = _claims(pits["pit"].sel(lead=leads), games.sel(lead=leads))
    return found if is_real_el_nino else [replace(claim, holds=None) for claim in found]


def _claims(pit: xr.DataArray, games: xr.Dataset) -> list[Claim]:
    mean_pit = games["mean_pit"]
    ei = games["ei"]
    realised = games["realised"]
    base_leads = nearest_leads((4, 8, 11), games["lead"])
    recalibrated_leads = nearest_leads((4, 6, 8), games["lead"])
    lags = [correlogram(pit.sel(lead=lead)).reach for lead in base_leads]
    fam = games["fam"].sel(lead=slice(2, None))
    short = realised.sel(lead=slice(3))
    long = realised.sel(lead=slice(4, None))
    distances = [
        [distance_from_uniform(games[name].sel(lead=lead)) for name in ("pit_before", "pit_after")]
        for lead in recalibrated_leads
    ]
    changes = ", ".join(f"{before:.2f} to {after:.2f}" for before, after in distances)
    return [
        Claim(
            "BMA forecasts are biased high.",
            f"mean PIT {span(mean_pit)}",
            "it is below 0.5 at every lead",
            bool((mean_pit < 0.5).all()),
        ),
        Claim(
            "PITs stay correlated to lags of 15 months.",
            f"significant without a break to lags {listed(lags)} at leads {listed(base_leads)}",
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
            f"Kolmogorov distance {changes} at leads {listed(recalibrated_leads)}",
            "all three fall by over 0.001, which a flat fit cannot do",
            all(after < before - 0.001 for before, after in distances),
        ),
    ]


def notes(games: xr.Dataset, ours: xr.Dataset, control: xr.Dataset, sensitivity: pd.DataFrame, gap: int) -> str:
    """What stands under the table. `games` are the paper's method's, and `ours` the default method's."""
    paragraphs = [games.attrs["notes"]] if games.attrs["notes"] else []
    if months_ahead(games, int(games["lead"].max())) >= gap * int(np.diff(start_months(games)).min()):
        paragraphs.append(
            "As in the paper, some training outcomes fall after the first test forecasts are issued. "
            "To part the sets, set `enso.gap` to as many starts as it takes for the longest lead's outcome to be known."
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
        drift = sensitivity.dropna(subset="error_drift").iloc[0]
        paragraphs.append(
            "The row marked MISMATCHED scores the detrended hindcasts against observations that keep their trend. "
            f"The errors then drift by {drift['error_drift']:+.2f} ± {drift['error_drift_se']:.2f} a decade, and "
            "recalibration is paid for removing that. It is not like for like, but it is a defensible reading: "
            "a forecaster in real time could not have removed the trend, and would have met some such drift."
        )
    return paragraphs
