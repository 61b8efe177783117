"""The paper's claims about the circuit."""

import numpy as np
import xarray as xr
from scipy.special import kolmogorov

from pitfit.studies.claims import Claim, span
from pitfit.studies.uniformity import distance_from_uniform
from pitfit.verification.dependence import block_bootstrap


def notes(games: xr.Dataset) -> str:
    factor = games.attrs["thinning"]
    thinned = "not thinned" if factor == 1 else f"thinned by {factor}, and N counts them before that"
    return (
        "\nThe paper's recording is not public. How overdispersed these ensembles are, and so how much there is to "
        f"win, follows from the size of their perturbation, {games.attrs['perturbation']:.3g}. What this study does "
        "test is prediction against outcome, and the scalings with N.\n"
        f"\nThe starts are {games.attrs['separation']} samples apart. The training PITs are {thinned}.\n"
    )


def claims(pits: xr.Dataset, games: xr.Dataset, shown_size: int) -> list[Claim]:
    shown = games.sel(n_train=shown_size, method="nearest")
    fitted = int(shown["cases_fitted"])
    tested = int(shown["rounds"])
    variance = block_bootstrap(12 * (pits["pit"] - pits["pit"].mean()) ** 2)
    before, after = (distance_from_uniform(shown[name]) for name in ("pit_before", "pit_after"))
    independent = tested / games.attrs["thinning"]
    # The fitted map carries the training set's noise, so even a right method leaves the distance between two samples.
    p_value = kolmogorov(after * np.sqrt(fitted * independent / (fitted + independent)))
    plain_p_value = kolmogorov(after * np.sqrt(independent))
    half = games.sizes["n_train"] // 2
    early = games.isel(n_train=slice(half + 1))
    late = games.isel(n_train=slice(half, None))
    fam = _power(games["fam"])
    ei_early = _power(early["ei"])
    ei_late = _power(late["ei"])
    error = np.hypot(games["sd"], games["realised_se"])
    misses = ((games["realised"] - games["predicted"]) / error).to_numpy()
    enough = half >= 2
    return [
        Claim(
            "The ensemble forecasts are overdispersed.",
            f"PIT variance is {variance.mean:.2f} of a uniform's (90%: {variance.low:.2f} to {variance.high:.2f})",
            "the interval is below 1",
            variance.high < 1,
        ),
        Claim(
            "The recalibrated PITs are uniform (566 training, 1,482 test).",
            f"Kolmogorov distance {before:.3f} before and {after:.3f} after ({fitted} training, {tested} test). "
            f"p = {p_value:.2f} as for two samples, and {plain_p_value:.2g} by the plain one-sample test",
            "the two-sample p is above 0.05. It allows for the noise in the training set, which no fit can undo",
            bool(p_value > 0.05),
        ),
        Claim(
            "FAM grows as N^0.5.",
            f"N^{fam:.2f}",
            "the power is within 0.15 of 0.5",
            abs(fam - 0.5) < 0.15 if enough else None,
        ),
        Claim(
            "EI falls as 1/N.",
            f"N^{ei_early:.2f} up to N = {int(early['n_train'][-1])}",
            "the power is within 0.3 of −1",
            abs(ei_early + 1) < 0.3 if enough else None,
        ),
        Claim(
            "EI levels off at the largest sizes.",
            f"N^{ei_late:.2f} from N = {int(late['n_train'][0])}",
            "the power is above −0.5",
            ei_late > -0.5 if enough else None,
        ),
        Claim(
            "Realised winnings agree with the prediction and its error bar.",
            f"realised less predicted is {span(misses, 1)} standard errors",
            "every size is within 2, counting the test set's noise",
            bool((np.abs(misses) < 2).all()),
        ),
        Claim(
            "Winnings are about 0.6 bits, with a tail to about −2.3.",
            f"{float(shown['realised']):.2f} bits, with a tail to {float(shown['winnings'].min()):.1f}",
            "(needs the paper's recording)",
            None,
        ),
    ]


def _power(values: xr.DataArray) -> float:
    if len(values) < 2:
        return np.nan
    return float(np.polyfit(np.log(values["n_train"]), np.log(np.maximum(values, 1e-300)), 1)[0])
