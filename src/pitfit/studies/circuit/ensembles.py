"""Ensemble forecasts from a radial-basis model in delay space."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist
from scipy.special import ndtri
from sklearn.cluster import KMeans
from sklearn.linear_model import LinearRegression

from pitfit.errors import InputError
from pitfit.numerics.arrays import Floats, Ints

# The perturbation "auto", in units of the measurement noise. It is the ratio that the simulation has.
TIMES_THE_NOISE = 3


@dataclass(frozen=True)
class BasisModel:
    """Predicts the next sample from delayed ones, by cubic radial functions and a linear term."""

    lags: Ints
    centres: Floats
    coefficients: Floats
    intercept: float

    @classmethod
    def fit(cls, series: Floats, delays: int, lag: int, centres: int, seed: int) -> "BasisModel":
        lags = lag * np.arange(delays)
        now = np.arange(lags[-1], len(series) - 1)
        if len(now) < 2 * centres:
            raise InputError(f"circuit.model.samples is too small to fit {centres} basis functions")
        states = series[now[:, None] - lags]
        placed = KMeans(centres, n_init=1, random_state=seed).fit(states).cluster_centers_
        regression = LinearRegression().fit(_features(states, placed), series[now + 1])
        return cls(lags, placed, regression.coef_, float(regression.intercept_))

    def run(self, history: Floats, steps: int) -> Floats:
        """The value `steps` after the end of each row of `history`."""
        for _ in range(steps):
            following = _features(history[:, -1 - self.lags], self.centres) @ self.coefficients + self.intercept
            history = np.column_stack([history[:, 1:], following])
        return history[:, -1]


def _features(states: Floats, centres: Floats) -> Floats:
    distances = cdist(states, centres)
    return np.hstack([distances * distances * distances, states])


def noise_of(signal: Floats) -> float:
    """The standard deviation of white noise on a smooth, finely sampled signal.

    Fourth differences leave little of the signal, and 70 times the noise's variance. The median ignores sharp turns.
    """
    return float(np.median(np.abs(np.diff(signal, 4))) / ndtri(0.75) / np.sqrt(70))


def run_ensembles(
    series: xr.Dataset,
    seed: int,
    model: dict[str, Any],
    climatology_points: int,
    dressing_states: int,
    states: int,
    separation: int,
    members: int,
    steps: int,
    perturbation: float | Literal["auto"],
) -> xr.Dataset:
    """The series is used in turn for the basis model, for the dressing and for the study's forecasts.

    The climatology is sampled from the first two stretches, so nothing is trained on the third.
    """
    signal = series["signal"].to_numpy()
    units = series["signal"].attrs
    window = np.arange(-model["lag"] * (model["delays"] - 1), 1)
    starts = model["samples"] + len(window) + separation * np.arange(dressing_states + states)
    # A pause keeps the last dressing outcome apart from the first state of the study.
    starts[dressing_states:] += len(window) + steps
    if starts[-1] + steps >= len(signal):
        raise InputError(
            f"the series has {len(signal)} samples, but these settings need {starts[-1] + steps + 1}; "
            "lower circuit.ensembles.states, dressing_states or separation, or circuit.model.samples"
        )
    training_end = starts[dressing_states - 1] + steps
    if climatology_points > training_end:
        raise InputError(f"circuit.ensembles.climatology_points is more than the {training_end} training samples")

    size = TIMES_THE_NOISE * noise_of(signal[: model["samples"]]) if perturbation == "auto" else perturbation
    if size == 0:
        raise InputError("the series shows no noise to scale the perturbation by; give it as a number")
    rng = np.random.default_rng([seed, 2])
    basis = BasisModel.fit(signal[: model["samples"]], model["delays"], model["lag"], model["centres"], seed)
    forecasts = np.array(
        [basis.run(signal[start + window] + rng.normal(0, size, (members, len(window))), steps) for start in starts]
    )
    if not np.isfinite(forecasts).all():
        raise InputError("the basis model diverged; lower circuit.ensembles.perturbation or steps")
    sampled = np.sort(rng.choice(training_end, climatology_points, replace=False))
    variables = {
        "members": (("state", "member"), forecasts, units),
        "observed": ("state", signal[starts + steps], units),
        "for_dressing": ("state", np.arange(len(starts)) < dressing_states),
        "climatology": ("point", signal[sampled], units),
    }
    return xr.Dataset(variables, {"state": starts}, series.attrs | {"perturbation": size, "separation": separation})
