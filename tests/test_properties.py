"""What must hold for every kind of forecast, whatever its unit, its size and the length of its record. Simulated."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr, ndtri

import pitfit
from pitfit.fits.outputs import Request, outputs

LEVELS = np.array([0.1, 0.5, 0.9])
QUANTITIES = ["normal", "members", "quantiles", "median", "mean"]
ADJUSTED = pitfit.Options(adjust="auto")


def forecasts(kind, mean, sd, observed, rng, series=None):
    """Those of N(mean, sd²), one a day for each series."""
    days = np.arange(len(mean)) // (1 if series is None else len(set(series)))
    more = {"issued": days, "known": days, "series": series}
    if kind in ("median", "mean"):
        return pitfit.Cases.of("point", mean, observed, statistic=kind, **more)
    if kind == "event":
        return pitfit.Cases.of(kind, ndtr((mean - 10) / sd), observed > 10, **more)
    if kind == "categories":
        chances = np.diff(ndtr((np.array([-np.inf, 9, 11, np.inf]) - mean[:, None]) / sd[:, None]))
        return pitfit.Cases.of(kind, chances, np.digitize(observed, [9, 11]), **more)
    if kind == "quantiles":
        return pitfit.Cases.of(kind, mean[:, None] + sd[:, None] * ndtri(LEVELS), observed, levels=LEVELS, **more)
    values = np.c_[mean, sd] if kind == "normal" else mean[:, None] + sd[:, None] * rng.normal(size=(len(mean), 10))
    return pitfit.Cases.of(kind, values, observed, **more)


def scores(fitted, cases):
    """Each case's own score, as issued and as written."""
    issued = cases.forecasts
    written = replace(issued, values=outputs(fitted, cases, Request()))
    return issued.score(cases.observed), written.score(cases.observed)


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("kind", QUANTITIES)
def test_a_change_of_unit_and_origin_changes_nothing_else(kind, bounded):
    def fitted(unit, origin):
        rng = np.random.default_rng(1)
        mean = rng.uniform(8, 30, 240)
        observed = rng.normal(mean + 1, mean / 10)
        cases = forecasts(kind, origin + unit * mean, unit * mean / 15, origin + unit * observed, rng, ["a", "b"] * 120)
        fit = pitfit.fit_cases(cases[:200], replace(ADJUSTED, lower=origin if bounded else None))
        quantiles = fit.predict(cases[200:]).ppf(LEVELS[:, None]).T
        written = outputs(fit, cases[200:], Request())[:, :1]
        return (np.c_[quantiles, written] - origin) / unit, [fit.gain.mean, fit.skill.mean]

    expected = fitted(1, 0)
    for unit, origin in ((1e-5, 0), (1, 1e6), (1e4, -7e5)):
        for ours, theirs in zip(fitted(unit, origin), expected, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=2e-3)


@pytest.mark.filterwarnings("ignore:the outcomes look bounded")
@pytest.mark.parametrize("level", [0, 20])
@pytest.mark.parametrize("kind", QUANTITIES)
def test_a_small_series_is_not_sacrificed_to_large_ones(kind, level, rng):
    """The small one's forecasts are right. With a `level` of 0, their values do not tell the series apart."""
    series = np.tile(["large", "larger", "largest", "small"], 2000)
    small = series == "small"
    size = np.where(small, 1e-4, 1)
    mean, sd = size * rng.normal(level, 3, 8000), size * rng.uniform(0.5, 2, 8000)
    cases = forecasts(kind, mean, sd, rng.normal(mean + sd * ~small, sd), rng, series)
    fitted = pitfit.fit_cases(cases[:800], ADJUSTED)
    before, after = scores(fitted, cases[800:])
    small = small[800:]
    assert after[small].mean() < 1.03 * before[small].mean()
    assert after[~small].mean() < 0.8 * before[~small].mean()
    widths = np.diff(fitted.predict(cases[800:]).ppf([[0.05], [0.95]]), axis=0)[0]
    assert widths[small].mean() == pytest.approx(3.3 * 1.25e-4, rel=0.25)


@pytest.mark.parametrize("kind", [*QUANTITIES, "event", "categories"])
def test_few_cases_give_the_issued_forecast_and_promise_nothing(kind):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        mean, sd = rng.normal(10, 2, 200), rng.uniform(1, 2, 200)
        cases = forecasts(kind, mean, sd, rng.normal(mean, sd), rng)
        twelve, sixteen = (pitfit.fit_cases(cases[:count], ADJUSTED) for count in (12, 16))
        np.testing.assert_allclose(outputs(twelve, cases, Request()), cases.values, atol=1e-9)
        assert twelve.skill.mean == pytest.approx(0, abs=1e-6)
        before, after = scores(sixteen, cases[16:])
        assert after.mean() < 1.02 * before.mean()
        assert abs(sixteen.skill.mean) < 0.08


@pytest.mark.slow
def test_memory_grows_no_faster_than_the_categories(rng):
    def peak(count):
        chances = rng.dirichlet(np.ones(count), 400)
        cases = pitfit.Cases.of("categories", chances, (chances.cumsum(axis=1) < rng.random((400, 1))).sum(axis=1))
        tracemalloc.start()
        pitfit.fit_cases(cases, ADJUSTED)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(160) < 4 * peak(40)


def test_rare_events_stay_rare_unless_their_outcomes_speak_against_that(rng):
    issued = np.exp(rng.uniform(np.log(1e-6), np.log(0.5), 5000))
    today = pd.DataFrame({"probability": [1e-6, 1e-4]})

    def corrected(truth):
        archive = pd.DataFrame({"probability": issued, "observed": rng.random(5000) < truth})
        return pitfit.fit_archive(archive).apply(today)["probability"]

    np.testing.assert_array_less(corrected(issued), 3 * today["probability"])
    assert corrected(issued + 0.02).tolist() == pytest.approx([0.02, 0.02], abs=0.01)


@pytest.mark.parametrize("archive_is_tied", [False, True])
def test_a_spread_unlike_any_in_the_archive_gets_the_usual_range(archive_is_tied, rng):
    mean = rng.normal(10, 3, (600, 1))
    members = mean + rng.normal(size=(600, 1 if archive_is_tied else 10)) + np.zeros(10)
    fitted = pitfit.fit_cases(pitfit.Cases.of("members", members, rng.normal(mean[:, 0])), ADJUSTED)
    today = pitfit.Cases.of("members", [np.full(10, 10.0), np.linspace(8.5, 11.5, 10)])
    widths = np.diff(fitted.predict(today).ppf([[0.05], [0.95]]), axis=0)[0]
    assert widths == pytest.approx(3.29 * np.sqrt(2 if archive_is_tied else 1.1), rel=0.2)


def test_an_event_draws_on_a_predictor_and_on_its_interactions(rng):
    signal, wind, sun = rng.normal(size=(3, 4000))
    truth = expit(signal + wind * np.sign(sun) * 1.5)
    frame = pd.DataFrame({"probability": expit(signal), "wind": wind, "sun": sun, "observed": rng.random(4000) < truth})
    better = pitfit.fit_archive(frame[:3000], given=["wind", "sun"]).apply(frame[3000:])["probability"]
    assert np.mean((better - truth[3000:]) ** 2) < 0.35 * np.mean((expit(signal) - truth) ** 2)
