"""The pictures of docs/ideas.md."""

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import norm

import pitfit
from pitfit.reports import panels, style

# The outcomes' mean and standard deviation, where the forecast says 0 and 1.
FAULTS = {"Calibrated": (0, 1), "Too sure": (0, 1.7), "Too wide": (0, 0.6), "Too high": (-0.7, 1)}


@style.styled
def pit() -> Figure:
    figure, ((density, cumulative),) = style.panels(1, 2, 2.5, "none; an illustration")
    forecast, outcome = norm(15, 2), 16.5
    x = np.linspace(8, 22, 281)
    level = forecast.cdf(outcome)
    density.plot(x, forecast.pdf(x), color=style.BLUE)
    density.fill_between(x, forecast.pdf(x), where=x <= outcome, color=style.BLUE, alpha=0.25, linewidth=0)
    density.annotate(f"{level:.0%}", (14.5, 0.06), ha="center")
    density.set(title="The forecast gave this share to anything lower", ylabel="Density (1/°C)", ylim=(0, 0.22))
    cumulative.plot(x, forecast.cdf(x), color=style.BLUE)
    cumulative.plot([x[0], outcome], [level, level], ":", color="black")
    cumulative.annotate(f"PIT = {level:.2f}", (8.5, level + 0.03))
    cumulative.set(title="The same, read from its cumulative curve", ylabel="Chance of a lower value", ylim=(0, 1))
    for ax in (density, cumulative):
        ax.axvline(outcome, color=style.GREEN, label="What happened")
        ax.set(xlabel="Temperature (°C)", xlim=(x[0], x[-1]))
    density.legend(loc="upper left")
    return figure


@style.styled
def shapes() -> Figure:
    figure, axes = style.panels(2, len(FAULTS), 3.6, "SIMULATED, 3,000 forecasts in each column")
    rng = np.random.default_rng(0)
    x = np.linspace(-5, 5, 201)
    for (above, below), (title, (mean, sd)) in zip(axes.T, FAULTS.items(), strict=True):
        outcomes = rng.normal(mean, sd, 3000)
        panels.histogram(above, outcomes, np.linspace(-5, 5, 26), "Outcomes")
        above.plot(x, norm.pdf(x), color=style.BLUE, label="Forecast")
        above.set(title=title, xticks=[], yticks=[], ylim=(0, 0.7), xlabel="Value")
        panels.pit_histogram(below, pitfit.pit(pitfit.Normal(0, 1), outcomes), bins=10)
        below.set(ylim=(0, 3), ylabel="")
    axes[0, 0].legend(loc="upper left")
    axes[1, 0].set_ylabel("Density")
    return figure


@style.styled
def bits() -> Figure:
    figure, ((wealth, bias),) = style.panels(1, 2, 2.6, "none; computed from the formulas")
    rounds = np.arange(101)
    for gain, colour in ((0.3, style.BLUE), (0.1, style.GREEN), (0.01, style.RED)):
        wealth.plot(rounds, pitfit.kelly_growth([gain]) ** rounds, color=colour, label=f"{gain} bits a forecast")
    wealth.set(title="Betting against the old forecast", xlabel="Forecasts", ylabel="Typical wealth, from 1")
    panels.log_axis(wealth, "y", [1, 10, 100, 1000])
    wealth.set_ylim(1, 2000)
    wealth.legend(loc="center right", bbox_to_anchor=(1, 0.35))
    shifts = np.linspace(0, 1.5, 61)
    bias.plot(shifts, shifts**2 / (2 * np.log(2)), color=style.BLUE)
    bias.set(
        title="Removing a bias from a normal forecast", xlabel="The bias, in standard deviations", ylabel="Bits won"
    )
    bias.grid(color=style.GREY, linewidth=0.4)
    return figure
