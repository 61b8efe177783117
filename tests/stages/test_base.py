"""Simulated counts, and forecasts with no spread."""

import archives
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pitfit

DECILES = np.arange(1, 10) / 10

ADJUSTMENTS = pytest.mark.parametrize("adjust", ["auto", "none"])


@ADJUSTMENTS
def test_thresholds_of_counts(adjust, rng):
    rates = rng.uniform(0.2, 0.8, 1500)
    frame = archives.dated(
        observed=rng.poisson(rates), **archives.member_columns(rng.poisson(rates[:, None], (1500, 30)))
    )
    model = pitfit.fit_archive(frame, lower=0, adjust=adjust)
    above = model.apply(frame, thresholds=[1, 1.5, 2]).filter(like="p_above").to_numpy()
    np.testing.assert_array_equal(above[:, 0], above[:, 1])
    np.testing.assert_allclose(above.mean(axis=0), stats.poisson.sf([1, 1, 2], rates[:, None]).mean(axis=0), atol=0.02)


@ADJUSTMENTS
def test_exact_quantiles_of_counts_are_left_as_issued(adjust, rng):
    rates = rng.gamma(2, 1, 400)
    frame = archives.dated(
        observed=rng.poisson(rates), **{f"q{level}": stats.poisson.ppf(level, rates) for level in DECILES}
    )
    result = pitfit.check(frame, lower=0, adjust=adjust, refits=3)
    assert result.groups[0]["verdict"] == "no evidence"
    assert any(note.startswith("Counts:") for note in result.notes)
    changed = pitfit.fit_archive(frame, lower=0, adjust=adjust).apply(frame) != frame
    assert changed.filter(like="q0").to_numpy().mean() < 0.02


def test_counts_are_decided_for_each_target_and_a_flag_overrides_that(rng):
    def target(name, scale, digits):
        centre = rng.uniform(20, 40, 80)
        quantiles = {f"q{level}": ((centre + 3 * stats.norm.ppf(level)) * scale).round(digits) for level in DECILES}
        return archives.dated(target=name, observed=(rng.normal(centre + 4, 3) * scale).round(digits), **quantiles)

    def whole(**flags):
        output = pitfit.fit_archive(frame, lower=0, **flags).apply(frame)
        return (output.filter(like="q0") % 1 == 0).all(axis=1).groupby(frame["target"]).all().tolist()

    frame = pd.concat([target("count", 1, 0), target("share", 0.01, 4)], ignore_index=True)
    assert whole() == whole(by="target") == [True, False]
    assert whole(counts=False) == [False, False]
    with pytest.raises(pitfit.InputError, match="all whole numbers"):
        whole(counts=True)


def test_revised_counts_keep_their_bound(rng):
    frame = archives.dated(observed=rng.poisson(4, 200), **{"q0.05": 0, "q0.5": 2, "q0.95": 3})
    frame.loc[50, "observed"] = -3
    with pytest.raises(pitfit.InputError, match="clip_outcomes=True"):
        pitfit.fit_archive(frame, lower=0)
    assert pitfit.fit_archive(frame, lower=0, clip_outcomes=True).update(frame).apply(frame, [1e-6]).iloc[0, -1] == 0
    with pytest.warns(pitfit.PitfitWarning, match="pass lower=0"):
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
        "members": archives.member_columns(rng.normal(mean, sd, (10, 400)).T),
        "quantiles": {f"q{level}": mean + sd * stats.norm.ppf(level) for level in DECILES},
    }[kind]
    frame = archives.dated(observed=rng.normal(mean + sd, sd), **values)
    model, alone = (pitfit.fit_archive(part, adjust=adjust, **{bound: 0}) for part in (frame, frame[day == 1]))
    assert not model.apply(frame)[list(values)][day == 0].to_numpy().any()
    found, expected = (one.apply(frame[day == 1], [0.05, 0.95]).filter(like="q0") for one in (model, alone))
    np.testing.assert_allclose(found, expected, atol=1e-9 if adjust == "none" else 3)
    assert model.apply(frame[:1], thresholds=[sign * 1e-9]).iloc[0, -1] == pytest.approx(float(sign < 0), abs=0.001)


@ADJUSTMENTS
def test_a_dry_forecast_misses_as_often_as_its_record(adjust, rng):
    wet = rng.random(600) < 0.5
    values = wet[:, None] * rng.gamma(4, 1, (600, 10))
    frame = archives.dated(
        observed=np.where(wet | (rng.random(600) < 0.1), rng.gamma(4, 1, 600), 0), **archives.member_columns(values)
    )
    model = pitfit.fit_archive(frame, lower=0, adjust=adjust)
    alone = pitfit.fit_archive(frame[wet], lower=0, adjust=adjust)
    assert model.groups[()].gain.mean == pytest.approx(wet.mean() * alone.groups[()].gain.mean, abs=0.03)
    output = model.apply(frame, [0.99], [0])
    assert output["p_above_0"][~wet].mean() == pytest.approx((frame["observed"][~wet] > 0).mean(), abs=0.01)
    assert output["q0.99"][wet].median() == pytest.approx(alone.apply(frame[wet], [0.99])["q0.99"].median(), rel=0.05)


def test_no_spread_away_from_a_bound_is_refused(rng):
    frame = archives.dated(observed=rng.uniform(1, 2, 30), mean=1.5, sd=np.arange(30.0))
    with pytest.raises(pitfit.InputError, match=r"index 0, column 'sd'.*lower="):
        pitfit.fit_archive(frame, lower=0)


def test_forecasts_that_were_certain_stay_so_unless_they_missed(rng):
    frame = archives.table("members", 600)
    members = frame.filter(regex=r"^m\d").columns
    frame[[*members, "observed"]] = frame[[*members, "observed"]].clip(lower=0)
    frame.loc[::2, [*members, "observed"]] = 0
    chances = []
    for misses in (slice(0), slice(None, None, 10)):
        frame.loc[frame.index[misses], "observed"] = 3
        chances.append(pitfit.fit_archive(frame, lower=0).apply(frame[:1], thresholds=[0])["p_above_0"].item())
    assert chances == pytest.approx([0, 0.2], abs=0.01)
