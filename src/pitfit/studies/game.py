"""Fit on some cases and play the entropy game on others: the step that both studies share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from pitfit.densities.calibration import Calibration, fit_probits
from pitfit.numerics.arrays import Floats, Ints, at_least
from pitfit.studies.forecasts import mixture_of
from pitfit.verification.dependence import Estimate, block_bootstrap, mean_and_error
from pitfit.verification.pits import Probits
from pitfit.verification.scores import entropy_game

PAPER_METHOD = "gpme"
EXAMPLES = 9
# A density that stays within this share of uniform is flat.
FLAT = 0.01
SUMMARY = ["mean_pit", "predicted", "sd", "fam", "ei", "realised", "rounds"]


def fit_to(probit: Floats, train: Ints, method: str, binning: dict[str, Any]) -> Calibration:
    """Fit to the training cases that have a PIT. Only the paper's method takes `binning`."""
    z = probit[train][~np.isnan(probit[train])]
    return fit_probits(Probits(z, z), method, **(binning if method == PAPER_METHOD else {}))


def collapse_of(calibration: Calibration) -> str:
    """How a GPME fit has degenerated: "flat", "ripples" or "none"."""
    if calibration.method != PAPER_METHOD:
        return "none"
    if np.abs(calibration.logpdf(np.linspace(0, 1, 601))).max() < FLAT:
        return "flat"
    # Below the bins' spacing, neighbours no longer inform each other.
    mean_bin_width = 1 / (len(calibration.details["edges"]) - 1)
    return "ripples" if calibration.details["length"] < mean_bin_width else "none"


def scored(probit: Floats, test: Ints) -> Ints:
    test = test[~np.isnan(probit[test])]
    at_least(len(test), 2, "the test set (cases with a forecast and an outcome)")
    return test


def play(forecasts: xr.Dataset, probit: Floats, calibration: Calibration, test: Ints) -> xr.Dataset:
    """The fit, its predictions, the game's rounds, and the first test forecasts as curves."""
    test = scored(probit, test)
    cases = forecasts.isel(case=test)
    base = mixture_of(cases)
    observed = cases["observed"].to_numpy()
    better = calibration.apply(base)
    winnings = entropy_game(better, base, observed)
    realised = block_bootstrap(winnings)
    gain = calibration.gain

    def by_case(values: Floats, units: str) -> tuple[str, Floats, dict[str, str]]:
        full = np.full(len(probit), np.nan)
        full[test] = values
        return "case", full, {"units": units}

    u = np.linspace(0.001, 0.999, 300)
    band_low, band_high = calibration.band(u)
    shown = np.minimum(np.arange(EXAMPLES), len(test) - 1)
    ends = np.vstack([*(forecast[shown].ppf([[0.015], [0.985]]) for forecast in (base, better)), observed[shown]])
    margin = 0.18 * np.ptp(ends, axis=0)
    x = np.linspace(ends.min(axis=0) - margin, ends.max(axis=0) + margin, 400)
    units = forecasts["observed"].attrs["units"]
    bits = {
        "predicted": gain.mean,
        "sd": gain.sd,
        "ei": gain.ei,
        "predicted_low": gain.interval()[0],
        "predicted_high": gain.interval()[1],
        "realised": realised.mean,
        "realised_se": mean_and_error(winnings, np.arange(len(winnings)))[1],
        "realised_low": realised.low,
        "realised_high": realised.high,
    }
    plain = {
        "mean_pit": np.nanmean(ndtr(probit)),
        "fam": gain.fam,
        "rounds": len(test),
        "cases_fitted": calibration.n,
        "effective_n": calibration.effective_n,
    }
    variables: dict[str, Any] = {
        **{name: ((), value, {"units": "bit"}) for name, value in bits.items()},
        **{name: ((), value, {"units": "1"}) for name, value in plain.items()},
        "collapse": ((), collapse_of(calibration)),
        "winnings": by_case(winnings, "bit"),
        "pit_before": by_case(ndtr(probit[test]), "1"),
        "pit_after": by_case(better.cdf(observed), "1"),
        "density": ("u", calibration.pdf(u), {"units": "1"}),
        "density_low": ("u", band_low, {"units": "1"}),
        "density_high": ("u", band_high, {"units": "1"}),
        "example_case": ("example", test[shown], {"units": "1"}),
        "example_observed": ("example", observed[shown], {"units": units}),
        "example_x": (("point", "example"), x, {"units": units}),
        "example_before": (("point", "example"), base[shown].pdf(x), {"units": f"1/{units}"}),
        "example_after": (("point", "example"), better[shown].pdf(x), {"units": f"1/{units}"}),
    }
    return xr.Dataset(variables, {"u": u, "case": forecasts["case"]}, forecasts.attrs | {"method": calibration.method})


def outcome_of(winnings: Floats, rounds: Ints, forecasts: xr.Dataset, method: str) -> xr.Dataset:
    """A game's result alone, for a player that is not a PIT density."""
    by_case = np.full(forecasts.sizes["case"], np.nan)
    realised = block_bootstrap(winnings)
    bits = {"units": "bit"}
    by_case[rounds] = winnings
    variables = {
        "winnings": ("case", by_case, bits),
        "realised": ((), realised.mean, bits),
        "realised_low": ((), realised.low, bits),
        "realised_high": ((), realised.high, bits),
    }
    return xr.Dataset(variables, {"case": forecasts["case"]}, forecasts.attrs | {"method": method})


def gather(games: Sequence[xr.Dataset], name: str, labels: Sequence[int]) -> xr.Dataset:
    stripped = [game.reset_coords(drop=True) for game in games]
    return xr.concat(stripped, pd.Index(labels, name=name)).assign_attrs(varied=name)


def mean_over_leads(winnings: xr.DataArray) -> Estimate:
    """The mean winnings with a 90% interval, for which the leads of one start are resampled together."""
    return block_bootstrap(winnings.mean("lead").dropna("case"))


def summary(games: xr.Dataset) -> pd.DataFrame:
    return games[SUMMARY].to_dataframe().reset_index().assign(data=games.attrs["data"])
