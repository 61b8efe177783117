"""Parts that added up to their total as issued are warned of if they no longer do."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import pitfit

BROKEN = "added up to that of .*all.*They no longer do"
# For each series, which of four shops it sums.
ONE_LEVEL = {"a": "a", "b": "b", "c": "c", "d": "d", "all": "abcd"}
TWO_LEVELS = ONE_LEVEL | {"north": "ab", "south": "cd"}
UNEVEN = {"a": "a", "b": "b", "c": "c", "d": "d", "all north": "ab"}


def shops(rng, sums, days=80):
    """Each shop's forecasts have a bias of their own."""
    issued = rng.uniform(50, 150, (days, 4)).round(2)
    observed = issued * [1.3, 0.8, 1, 1.1] + rng.gamma(1, 10, issued.shape)
    weights = np.array([[shop in parts for shop in "abcd"] for parts in sums.values()]).T
    index = pd.MultiIndex.from_product([pd.date_range("2020", periods=days), list(sums)], names=["time", "region"])
    return pd.DataFrame(
        {"forecast": (issued @ weights).ravel(), "observed": (observed @ weights).ravel()}, index
    ).reset_index()


@pytest.mark.parametrize(("sums", "days"), [(ONE_LEVEL, 1), (TWO_LEVELS, 2), (UNEVEN, 7)])
def test_the_total_is_named(sums, days, rng):
    frame = shops(rng, sums)
    with pytest.warns(pitfit.PitfitWarning, match=BROKEN):
        pitfit.fit_archive(frame).apply(frame[-days * len(sums) :])


def test_the_gap_is_the_outputs(rng):
    frame = shops(rng, ONE_LEVEL)
    with pytest.warns(pitfit.PitfitWarning, match=BROKEN) as caught:
        written = pitfit.fit_archive(frame, statistic="mean").apply(frame[-35:])
    table = written.pivot(index="time", columns="region", values="forecast")
    gap = (table[list("abcd")].sum(axis=1) - table["all"]).abs() / frame[-35:].query("region == 'all'")[
        "forecast"
    ].to_numpy()
    assert f"{gap.max():.2%}" in str(caught[0].message)


@pytest.mark.parametrize(
    "how", ["by", "plain map", "grid", "quantiles", "normal", "members", "two labels", "predictions"]
)
def test_it_is_found_in_every_form(how, rng):
    frame = shops(rng, ONE_LEVEL)
    flags = {"by": {"by": "region"}, "plain map": {"adjust": "none", "by": "region"}}.get(how, {})
    if how == "quantiles":
        quantiles = {f"q{level}": frame["forecast"] + 9 * ndtri(level) for level in (0.1, 0.5, 0.9)}
        frame = frame.drop(columns="forecast").assign(**quantiles)
    if how == "normal":
        frame = frame.rename(columns={"forecast": "mean"}).assign(sd=20.0)
    if how == "members":
        frame = frame.drop(columns="forecast").assign(
            **{f"m{at}": frame["forecast"] * (0.7 + at / 5) for at in range(4)}
        )
    if how == "two labels":
        frame = pd.concat([frame.assign(item="tea"), shops(rng, ONE_LEVEL).assign(item="jam")])
    source = frame.set_index(["time", "region"]).to_xarray() if how == "grid" else frame
    write = (
        pitfit.check(source, refits=1).predictions
        if how == "predictions"
        else partial(pitfit.fit_archive(source, **flags).apply, source)
    )
    with pytest.warns(pitfit.PitfitWarning, match=BROKEN):
        write()


def test_forecasts_that_never_added_up_are_not(rng, recwarn):
    frame = shops(rng, ONE_LEVEL)
    frame["forecast"] += rng.normal(0, 2, len(frame))
    model = pitfit.fit_archive(frame)
    model.apply(frame)
    # Small whole numbers often add up by chance.
    for values in ([1, 1, 1, 2, 5], [4, 4, 4, 4, 4], [0, 0, 3, 0, 3]):
        model.apply(frame[-5:].assign(forecast=values).drop(columns="observed"))
    assert not [warning for warning in recwarn if "added up" in str(warning.message)]
