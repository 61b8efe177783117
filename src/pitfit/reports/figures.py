"""The figures of `check`."""

import calendar
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from scipy.special import ndtr

from pitfit.backtesting.diagnosis import months_of
from pitfit.backtesting.forecasters import Combination
from pitfit.backtesting.reliability import Reliability
from pitfit.backtesting.replay import Replay
from pitfit.backtesting.verdict import Backtest
from pitfit.densities.calibration import Calibration
from pitfit.forecasts.counts import unrounded
from pitfit.numerics.arrays import Floats, Ints
from pitfit.reports import panels, style
from pitfit.verification.dependence import autocorrelation, periods_of

EXAMPLES = 3
MAX_LAG = 40
BLOCKS = 8
FORECASTERS_SHOWN = 8


@style.styled
def backtest_figure(result: Backtest, dated: bool) -> Figure:
    replay = result.replay
    final = result.final
    assert replay is not None
    assert final is not None
    rows = ["aaabbb", "cccddd", "eeefff" if replay.score else "eeeeee", *(["gghhii"] if replay.crps else [])]
    rows += ["jjjjjj"] if replay.combination else []
    figure = Figure(figsize=(7.2, 2.2 * len(rows)), layout="constrained")
    axes = np.array(list(figure.subplot_mosaic("\n".join(rows)).values()))
    titles = ["Scored PITs before", "Scored PITs after", "Bias", "Dependence", "Backtest"]

    before, after = (ndtr(probits.randomised()) for probits in replay.probits)
    if replay.reliability:
        _reliability(axes[0], replay.reliability["issued"], style.RED)
        _reliability(axes[1], replay.reliability["recalibrated"], style.BLUE)
        titles[:2] = "Reliability before", "Reliability after"
    else:
        _histograms(axes[:2], before, after, final.calibration)

    periods = periods_of(replay.cases.issued, len(before))
    _bias(axes[2], replay, periods, before, after)
    _dependence(axes[3], periods, before, after)
    _cumulative(axes[4], replay, periods, dated)
    if replay.score:
        _scores(axes[5], replay)
        titles.append("Your own score")
    if replay.crps:
        _examples(axes[6 : 6 + EXAMPLES], replay)
        titles += ["A recent forecast"] * EXAMPLES
        figure.legend(*axes[6].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    if replay.combination:
        _weights(axes[-1], replay.combination)
        titles.append("The forecasters' weights")
    style.letter(axes, titles)
    return figure


def _histograms(axes: Any, before: Floats, after: Floats, calibration: Calibration) -> None:
    u = np.linspace(0.002, 0.998, 250)
    bins = int(np.clip(len(before) // 10, 5, 20))
    panels.pit_histogram(axes[0], before, bins=bins)
    panels.fitted_density(axes[0], u, calibration.pdf(u), "Fit to all cases", band=calibration.band(u))
    panels.pit_histogram(axes[1], after, bins=bins)
    axes[1].set_ylim(0, max(axes[1].get_ylim()[1], min(axes[0].get_ylim()[1], 3)))
    for ax in axes:
        style.legend_inside(ax, 0.45)


def _reliability(ax: Any, found: Reliability, colour: str) -> None:
    ax.plot([0, 1], [0, 1], ":", color="black", linewidth=0.9)
    ax.vlines(found.forecast, found.low, found.high, color=style.GREY, linewidth=6, label="90% band, if right")
    ax.plot(found.forecast, found.observed, "o-", color=colour, markersize=4, label="Observed")
    ax.set(xlabel="Probability forecast", ylabel="How often it happened", xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    ax.legend(loc="upper left")


def _weights(ax: Any, combination: Combination) -> None:
    forecasters = sorted(combination.forecasters, key=lambda one: -sum(one.weights))
    layers = [one.weights for one in forecasters[:FORECASTERS_SHOWN]]
    # A dollar sign would begin mathematics, and a leading underscore would hide the name.
    names = [" " + one.name[:30].replace("$", r"\$") for one in forecasters[:FORECASTERS_SHOWN]]
    if others := forecasters[FORECASTERS_SHOWN:]:
        layers.append(np.sum([one.weights for one in others], axis=0).tolist())
        names.append(f" {len(others)} others")
    times = combination.times
    held = np.hstack([layers, np.array(layers)[:, -1:]])
    ax.stackplot(range(len(times) + 1), held, labels=names, step="post", colors=colormaps["tab10"](range(len(names))))
    marked = range(0, len(times), -(-len(times) // 4))
    ax.set_xticks(marked, [str(times[at]) for at in marked])
    ax.set(xlabel="Issue time, refit by refit", ylabel="Mean weight", xlim=(0, len(times)), ylim=(0, 1))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _bias(ax: Any, replay: Replay, periods: Ints, before: Floats, after: Floats) -> None:
    """The mean PIT by month, or if the record is short of a year, by block of time."""
    cases = replay.cases
    if cases.year and np.ptp(cases.issued) > cases.year:
        parts = months_of(cases.time_forecast, cases.year)
        ax.set_xticks(range(12), [name[0] for name in calendar.month_name[1:]])
        ax.set_xlabel("Month forecast")
    else:
        parts = 1 + periods * BLOCKS // (periods[-1] + 1)
        ax.set_xlabel("Eighth of the backtest")
    shown = np.unique(parts)
    for pits, colour, label in ((before, style.RED, "Before"), (after, style.BLUE, "After")):
        ax.plot(shown, np.bincount(parts, pits)[shown] / np.bincount(parts)[shown], "o-", color=colour, label=label)
    ax.axhline(0.5, color="black", linestyle=":", linewidth=0.9)
    ax.set_ylabel("Mean PIT (low: runs high)")
    style.legend_inside(ax, 0.25)


def _dependence(ax: Any, periods: Ints, before: Floats, after: Floats) -> None:
    means = [np.bincount(periods, pits) / np.bincount(periods) for pits in (before, after)]
    if np.ptp(means, axis=1).all():
        lags = min(MAX_LAG, len(means[0]) // 2)
        panels.correlogram(ax, autocorrelation(means[1], lags), 1.96 / np.sqrt(len(means[0])), "issue times")
        ax.lines[-1].set_label("After")
        ax.plot(autocorrelation(means[0], lags), color=style.RED, linewidth=1, label="Before")
        ax.legend(loc="upper right")


def _cumulative(ax: Any, replay: Replay, periods: Ints, dated: bool) -> None:
    times = np.unique(replay.cases.issued)
    x = (times * 86_400).astype("datetime64[s]") if dated else times
    ax.plot(x, np.cumsum(np.bincount(periods, replay.winnings)), color=style.BLUE, label="Realised")
    if replay.without_updates:
        stale = np.concatenate([np.asarray(refit.winnings_without_updates) for refit in replay.refits])
        ax.plot(x, np.cumsum(np.bincount(periods, stale)), color=style.GREEN, label="Without updates")
    pace = replay.predicted.mean * np.cumsum(np.bincount(periods))
    ax.plot(x, pace, "--", color=style.RED, label="Predicted pace")
    ax.axhline(0, color="black", linewidth=0.6)
    if dated:
        ax.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=6))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.set(xlabel="Issue time", ylabel="Cumulative winnings (bits)")
    style.legend_inside(ax, 0.3)


def _scores(ax: Any, replay: Replay) -> None:
    assert replay.score is not None
    score = replay.score
    bars = [
        ("As issued", score.issued, style.RED),
        ("Plain EMOS", score.emos, style.GREY),
        ("Without updates", score.without_updates, style.GREEN),
        ("pitfit", score.recalibrated, style.BLUE),
    ]
    names, losses, colours = zip(*(bar for bar in bars if bar[1] is not None), strict=True)
    ax.bar_label(
        ax.barh(range(len(names)), losses, color=colours),
        [f" {name}: {loss:.4g}" for name, loss in zip(names, losses, strict=True)],
    )
    ax.set(
        xlabel=f"Lower is better: {replay.cases.forecasts.score_name}",
        yticks=[],
        xlim=(0, 2 * max(losses) or 1),
    )
    ax.invert_yaxis()


def _examples(axes: Any, replay: Replay) -> None:
    """The last cases, as they were forecast at the time."""
    last = replay.refits[-1]
    latest = replay.cases[len(replay.cases) - max(len(last.window.rows), EXAMPLES) :]
    bases = unrounded(last.recalibrator.base.forecast(latest))
    betters = unrounded(last.recalibrator.predict(latest))
    for number, ax in enumerate(axes, len(latest) - EXAMPLES):
        base = bases[number]
        better = betters[number]
        observed = latest.observed[number]
        ends = np.concatenate([base.ppf([0.01, 0.99]), better.ppf([0.01, 0.99]), [observed]])
        edges = np.linspace(ends.min(), ends.max(), 200) + np.linspace(-0.1, 0.1, 200) * (np.ptp(ends) or 1)
        # Differences of the CDF, so that a point mass shows as a spike.
        curves = [np.diff(forecast.cdf(edges)) / np.diff(edges) for forecast in (base, better)]
        panels.forecast_pair(ax, (edges[1:] + edges[:-1]) / 2, curves[0], curves[1], observed, "Value")
        if base.has_point_masses:
            ax.set_ylim(0, min(ax.get_ylim()[1], 1.5 * np.quantile(curves, 0.97) or 1))


@style.styled
def gain_maps(maps: xr.Dataset) -> Figure:
    """Over the grid's last two dimensions, as the mean over any others."""
    others = list(maps["n"].dims[:-2])
    gains = maps[["predicted", "realised"]].mean(others)
    figure, axes = style.panels(1, 2, 3.2)
    sizes = np.abs(gains.to_dataarray().to_numpy())
    limit = max(float(np.nanquantile(sizes, 0.98)), 1e-3) if not np.isnan(sizes).all() else 1
    for ax, name in zip(axes.flat, gains.data_vars, strict=True):
        gain = gains[name]
        dims = gains[name].dims
        x, *y = (
            gain[dim].to_numpy() if gain[dim].dtype.kind in "fiu" else np.arange(gain.sizes[dim]) for dim in dims[::-1]
        )
        if y:
            ax.set_facecolor(style.GREY)
            mesh = ax.pcolormesh(x, y[0], gain, cmap="RdBu", vmin=-limit, vmax=limit, shading="nearest")
        else:
            ax.plot(x, gain, "o", color=style.BLUE)
        ax.set(xlabel=str(dims[-1]), ylabel=str(dims[0]) if y else panels.WINNINGS)
    if y:
        figure.colorbar(mesh, ax=axes, label="Gain (bits); grey is not scored", extend="both")
    over = f", mean over {', '.join(map(str, others))}" if others else ""
    style.letter(axes, [f"Predicted gain{over}", f"Realised gain{over}"])
    return figure
