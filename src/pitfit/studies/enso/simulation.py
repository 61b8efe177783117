"""A simulated ENSO, and imperfect models of it. Nothing here is fitted to the paper's results.

The world is a recharge oscillator (Jin 1997) with seasonal damping and noise. In months,

    dT = (−d(t) T + ω h + b T²) dt + σ dW₁,    dh = −ω T dt + σ/2 dW₂.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from pitfit.numerics.arrays import Floats, Ints
from pitfit.studies.enso.months import month_range

LEADS = 12
STEPS_A_MONTH = 6


@dataclass(frozen=True)
class Oscillator:
    period: float
    damping: float
    seasonality: float
    asymmetry: float
    noise: float

    def advance(self, state: Floats, month: Ints | int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The state (T, h) a month later, and that month's mean T."""
        dt = 1 / STEPS_A_MONTH
        frequency = 2 * np.pi / self.period
        # Anomalies grow in northern autumn and decay in spring.
        damping = self.damping + self.seasonality * np.cos(2 * np.pi * (month - 2) / 12)
        temperature, heat = state
        total = np.zeros_like(temperature)
        for kick in self.noise * np.sqrt(dt) * rng.standard_normal((STEPS_A_MONTH, *state.shape)):
            # The quadratic term saturates, which keeps strong events finite.
            growth = self.asymmetry * np.minimum(temperature**2, 4) - damping * temperature
            temperature = temperature + dt * (growth + frequency * heat) + kick[0]
            heat = heat - dt * frequency * temperature + kick[1] / 2
            total = total + temperature * dt
        return np.stack([temperature, heat]), total


def annual_cycle(month: Ints) -> Floats:
    return 27 + 0.55 * np.cos(2 * np.pi * (month - 4) / 12)


def simulate(settings: Mapping[str, Any], starts: list[str], seed: int) -> tuple[dict[str, xr.DataArray], xr.DataArray]:
    """Hindcasts by model, and the observed series, in °C."""
    rng = np.random.default_rng([seed, 3])
    world = Oscillator(**settings["world"])
    first_months = month_range(*starts)
    months = np.arange(first_months[0], first_months[-1] + LEADS)
    states = [np.array([0.0, settings["initial_heat"]])]
    anomalies = []
    for month in months:
        state, anomaly = world.advance(states[-1], month, rng)
        states.append(state)
        anomalies.append(anomaly)
    observed = xr.DataArray(annual_cycle(months) + np.array(anomalies), {"month": months})

    true_starts = np.array(states)[: len(first_months)].T[..., None]
    hindcasts = {}
    for name, flaws in settings["models"].items():
        model = replace(world, **flaws["physics"])
        # All of a model's members share its analysis error, and spread less than that around it.
        state = true_starts + flaws["analysis_error"] * rng.standard_normal(true_starts.shape)
        state = state + flaws["analysis_error"] / 2 * rng.standard_normal((*state.shape[:2], flaws["members"]))
        leads = []
        for lead in range(LEADS):
            month = first_months[:, None] + lead
            state, anomaly = model.advance(state, month, rng)
            leads.append(annual_cycle(month) + anomaly - flaws["drift"] * np.expm1(-(lead + 0.5) / 4))
        coords = {"start": first_months, "lead": np.arange(1, LEADS + 1)}
        hindcasts[name] = xr.DataArray(np.stack(leads, axis=1), coords, ("start", "lead", "member"))
    return hindcasts, observed
