"""Simulated counts, and forecasts with no spread."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pitfit
from pitfit.cli.arguments import build_parser
from pitfit.forecasts.counts import Counts, spread_ties
from pitfit.recalibration.adjustment import Shares

DECILES = np.arange(1, 10) / 10
ADJUSTMENTS = pytest.mark.parametrize("adjust", ["auto", "none"])


def dated(**columns):
    frame = pd.DataFrame(columns)
    return frame.assign(date=pd.date_range("2020-01-01", periods=len(frame)))


def members(values):
    return {f"m{number}": column for number, column in enumerate(values.T, 1)}


@pytest.mark.parametrize("distribution", [stats.poisson(3.2), stats.nbinom(4, 0.3, loc=2), stats.Binomial(n=9, p=0.4)])
def test_discrete_scipy_distributions(distribution, rng):
    values = np.array([3.0, 4.0, 7.0])
    low, high = pitfit.pit_interval(distribution, values)
    np.testing.assert_allclose([low, high], [distribution.cdf(values - 1), distribution.cdf(values)])
    np.testing.assert_allclose(pitfit.ignorance(distribution, values), -np.log2(distribution.pmf(values)))
    better = pitfit.fit(distribution, rng.integers(3, 9, 300)).apply(distribution)
    assert better.pdf(np.arange(200)).sum() == pytest.approx(1)
    assert better.sf(4) == better.sf(4.5)
    assert better.mean() == pytest.approx(5.5, abs=0.3)


@pytest.mark.parametrize("sd", [0.7, 1e9])
def test_a_count_has_the_probability_of_all_that_rounds_to_it(sd):
    counts = Counts(pitfit.Normal([2.2], sd), np.array([True]))
    expected = stats.norm.expect(lambda x: 1, loc=2.2, scale=sd, lb=2.5, ub=3.5)
    np.testing.assert_allclose(counts.pdf([[3], [3.2]]).ravel(), [expected, 0], rtol=1e-7)
    np.testing.assert_array_equal(counts.ppf(counts.cdf(3) - 1e-3 / sd), [3])


def test_ties_are_spread_over_their_unit():
    np.testing.assert_allclose(spread_ties(np.array([[1, 0, np.nan, 1]])), [[0.75, 0, np.nan, 1.25]])


@ADJUSTMENTS
def test_thresholds_of_counts(adjust, rng):
    rates = rng.uniform(0.2, 0.8, 1500)
    frame = dated(observed=rng.poisson(rates), **members(rng.poisson(rates[:, None], (1500, 30))))
    model = pitfit.fit_archive(frame, lower=0, adjust=adjust)
    above = model.apply(frame, thresholds=[1, 1.5, 2]).filter(like="p_above").to_numpy()
    np.testing.assert_array_equal(above[:, 0], above[:, 1])
    np.testing.assert_allclose(above.mean(axis=0), stats.poisson.sf([1, 1, 2], rates[:, None]).mean(axis=0), atol=0.02)


@ADJUSTMENTS
def test_exact_quantiles_of_counts_are_left_as_issued(adjust, rng):
    rates = rng.gamma(2, 1, 400)
    frame = dated(observed=rng.poisson(rates), **{f"q{level}": stats.poisson.ppf(level, rates) for level in DECILES})
    result = pitfit.check(frame, lower=0, adjust=adjust, refits=3)
    assert result.groups[0]["verdict"] == "no evidence"
    assert any(note.startswith("Counts:") for note in result.notes)
    changed = pitfit.fit_archive(frame, lower=0, adjust=adjust).apply(frame) != frame
    assert changed.filter(like="q0").to_numpy().mean() < 0.02


def test_counts_are_decided_for_each_target_and_a_flag_overrides_that(rng):
    def target(name, scale, digits):
        centre = rng.uniform(20, 40, 80)
        quantiles = {f"q{level}": ((centre + 3 * stats.norm.ppf(level)) * scale).round(digits) for level in DECILES}
        return dated(target=name, observed=(rng.normal(centre + 4, 3) * scale).round(digits), **quantiles)

    def whole(**flags):
        output = pitfit.fit_archive(frame, lower=0, **flags).apply(frame)
        return (output.filter(like="q0") % 1 == 0).all(axis=1).groupby(frame["target"]).all().tolist()

    frame = pd.concat([target("count", 1, 0), target("share", 0.01, 4)], ignore_index=True)
    assert whole() == whole(by="target") == [True, False]
    assert whole(counts=False) == [False, False]
    with pytest.raises(pitfit.InputError, match="all whole numbers"):
        whole(counts=True)


def test_continuous_is_no_counts():
    for flag, counts in (("--continuous", False), ("--no-counts", False), ("--counts", True)):
        assert build_parser().parse_args(["check", "archive.csv", flag]).counts is counts
    assert build_parser().parse_args(["check", "archive.csv"]).counts is None


def test_revised_counts_keep_their_bound(rng):
    frame = dated(observed=rng.poisson(4, 200), **{"q0.05": 0, "q0.5": 2, "q0.95": 3})
    frame.loc[50, "observed"] = -3
    with pytest.raises(pitfit.InputError, match="--clip-outcomes"):
        pitfit.fit_archive(frame, lower=0)
    assert pitfit.fit_archive(frame, lower=0, clip_outcomes=True).update(frame).apply(frame, [1e-6]).iloc[0, -1] == 0
    with pytest.warns(pitfit.PitfitWarning, match="pass --lower 0"):
        unbounded = pitfit.fit_archive(frame)
    assert unbounded.apply(frame, [1e-6]).iloc[0, -1] == 0


@ADJUSTMENTS
@pytest.mark.parametrize("kind", ["normal", "members", "quantiles"])
@pytest.mark.parametrize(("bound", "sign"), [("lower", 1), ("upper", -1)])
def test_nights_stay_dark_and_do_not_distort_the_days(kind, adjust, bound, sign, rng):
    day = np.arange(400) % 2
    mean, sd = sign * day * rng.uniform(100, 400, 400), day * 15.0
    values = {
        "normal": {"mean": mean, "sd": sd},
        "members": members(rng.normal(mean, sd, (10, 400)).T),
        "quantiles": {f"q{level}": mean + sd * stats.norm.ppf(level) for level in DECILES},
    }[kind]
    frame = dated(observed=rng.normal(mean + sd, sd), **values)
    model, alone = (pitfit.fit_archive(part, adjust=adjust, **{bound: 0}) for part in (frame, frame[day == 1]))
    assert not model.apply(frame)[list(values)][day == 0].to_numpy().any()
    found, expected = (one.apply(frame[day == 1], [0.05, 0.95]).filter(like="q0") for one in (model, alone))
    np.testing.assert_allclose(found, expected, atol=1e-9 if adjust == "none" else 3)
    assert model.apply(frame[:1], thresholds=[sign * 1e-9]).iloc[0, -1] == pytest.approx(float(sign < 0), abs=0.001)


@ADJUSTMENTS
def test_a_dry_forecast_misses_as_often_as_its_record(adjust, rng):
    wet = rng.random(600) < 0.5
    values = wet[:, None] * rng.gamma(4, 1, (600, 10))
    frame = dated(observed=np.where(wet | (rng.random(600) < 0.1), rng.gamma(4, 1, 600), 0), **members(values))
    model = pitfit.fit_archive(frame, lower=0, adjust=adjust)
    alone = pitfit.fit_archive(frame[wet], lower=0, adjust=adjust)
    assert model.groups[()].gain.mean == pytest.approx(wet.mean() * alone.groups[()].gain.mean, abs=0.03)
    output = model.apply(frame, [0.99], [0])
    assert output["p_above_0"][~wet].mean() == pytest.approx((frame["observed"][~wet] > 0).mean(), abs=0.01)
    assert output["q0.99"][wet].median() == pytest.approx(alone.apply(frame[wet], [0.99])["q0.99"].median(), rel=0.05)


def test_no_width_collapses_onto_members_that_were_exactly_right(rng):
    values = (np.arange(100) % 2)[:, None] * rng.normal(5, 1, (100, 10))
    observed = (np.arange(100) % 2) * rng.normal(5, 1, 100)
    assert pitfit.fit_dressing(values, observed, False, follow_spread=True).width > 0.1


def test_no_spread_away_from_a_bound_is_refused(rng):
    frame = dated(observed=rng.uniform(1, 2, 30), mean=1.5, sd=np.arange(30.0))
    with pytest.raises(pitfit.InputError, match=r"index 0, column 'sd'.*--lower"):
        pitfit.fit_archive(frame, lower=0)


@ADJUSTMENTS
@pytest.mark.parametrize("signal", [0, 5])
def test_a_larger_ensemble_is_allowed_for(adjust, signal, rng):
    def ensemble(count, size):
        centre = rng.normal(0, signal, count)
        return pd.DataFrame({"observed": rng.normal(centre), **members(rng.normal(centre, 1, (size, count)).T)})

    output = pitfit.fit_archive(ensemble(2000, 5), adjust=adjust).apply(ensemble(200, 51), [0.05, 0.95])
    assert (output["q0.95"] - output["q0.05"]).mean() / 2 == pytest.approx(1.645, abs=0.1)


def test_a_member_that_never_appears_gets_no_weight(rng):
    frame = dated(observed=rng.normal(size=80), m1=rng.normal(size=80), m2=np.nan, m3=rng.normal(size=80))
    found, expected = (
        pitfit.fit_archive(part, ensemble="bma").apply(part, [0.9])["q0.9"]
        for part in (frame, frame.drop(columns="m2"))
    )
    np.testing.assert_allclose(found, expected, atol=0.05)


def test_small_counts_that_are_left_alone_keep_their_members_own_chances(rng):
    values = rng.poisson(rng.uniform(0.2, 0.8, (400, 1)), (400, 30)).astype(float)
    cases = pitfit.Cases.of("members", values, rng.poisson(0.5, 400))
    fitted = pitfit.fit_cases(cases, pitfit.Options(lower=0, adjust="auto"))
    idle = replace(fitted, adjustment=replace(fitted.adjustment, shares=Shares()))
    for count in (0, 1, 2):
        chances, shares = idle.predict(cases).sf(count), (values > count).mean(axis=1)
        np.testing.assert_allclose(chances[shares > 0], shares[shares > 0], atol=0.5 / 30)
        assert chances[shares == 0].min(initial=1) > 0
        assert chances[shares == 0].max(initial=0) <= 0.5 / 30  # what no member shows is worth under half of one
