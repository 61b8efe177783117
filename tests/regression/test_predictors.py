"""The user's predictors, and members that differ, on simulations whose best forecast is known."""

import archives
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import RidgeCV
from sklearn.tree import ExtraTreeRegressor

import pitfit
from pitfit.regression import trees
from pitfit.regression.leads import along, lead_classes


def missed(frame, best, training, **flags):
    """The mean squared distance of the later corrected means from the best ones."""
    later = frame[training:].drop(columns="observed")
    return np.mean((pitfit.fit_archive(frame[:training], **flags).apply(later)["mean"] - best[training:]) ** 2)


def test_many_weak_and_correlated_predictors_do_as_well_as_a_tuned_ridge(rng):
    x = pd.DataFrame(rng.normal(size=(1600, 30)) + rng.normal(size=(1600, 1)) / 2).add_prefix("x")
    frame = archives.daily(1600, rng).drop(columns="date").join(x)
    bias = x.to_numpy() @ rng.normal(0, 0.1, 30)
    frame["observed"] = rng.normal(frame["mean"] + bias)
    ridge = RidgeCV(np.logspace(0, 4, 20)).fit(x[:600], (frame["observed"] - frame["mean"])[:600])
    assert missed(frame, frame["mean"] + bias, 600, given=list(x)) < 1.5 * np.mean((ridge.predict(x) - bias) ** 2)


@pytest.mark.parametrize("effect", ["by season", "interaction"])
def test_an_effect_that_varies_is_found_and_stored(effect, rng, tmp_path):
    frame = archives.daily(2500, rng).assign(wind=rng.normal(size=2500), sky=rng.choice(["clear", "cloud"], 2500))
    varies = archives.season(frame)[0] / 1.5 if effect == "by season" else np.where(frame["sky"] == "clear", 1, -1)
    bias = varies * frame["wind"]
    frame["observed"] = rng.normal(frame["mean"] + bias)
    model = pitfit.fit_archive(frame[:2000], given=["wind", "sky"], output=tmp_path / "model.json")
    better = pitfit.load(tmp_path / "model.json").apply(frame[2000:])
    pd.testing.assert_frame_equal(better, model.apply(frame[2000:]))
    assert np.mean((better["mean"] - (frame["mean"] + bias)[2000:]) ** 2) < 0.12 * bias.var()


def test_the_stored_trees_predict_what_scikit_learns_do(monkeypatch, rng):
    learners = []
    fit = ExtraTreeRegressor.fit
    monkeypatch.setattr(ExtraTreeRegressor, "fit", lambda own, *a, **k: learners.append(own) or fit(own, *a, **k))
    x, new = rng.normal(size=(2, 400, 3)).round(3)
    fitted, _ = trees.Trees.fit(x, x[:, 0] * x[:, 1], np.arange(400))
    wanted = np.mean([learner.predict(new) for learner in learners], axis=0)
    np.testing.assert_allclose(fitted.predict(new), wanted, atol=1e-4)


def test_trees_find_nothing_in_noise_that_neighbouring_cases_share(rng):
    """Each day's rows share their predictors and their error, so trees that had seen one would know the rest."""
    days = np.repeat(np.arange(150), 10)
    errors = rng.normal(size=150)[days]
    _, out_of_sample = trees.Trees.fit(rng.normal(size=(150, 3))[days], errors, days)
    assert np.corrcoef(out_of_sample, errors)[0, 1] < 0.15


@pytest.mark.parametrize("differs", [False, True])
def test_a_better_member_gets_a_weight_of_its_own_and_is_known_by_its_name(differs, rng):
    truth = rng.normal(10, 3, (1500, 1))
    members = truth + rng.normal(size=(1500, 1)) + rng.normal(size=(1500, 12))
    if differs:
        members[:, 4:5] = truth + rng.normal(0, 0.5, (1500, 1))
    frame = archives.dated(**archives.member_columns(members), observed=truth[:, 0])
    model = pitfit.fit_archive(frame[:1000])
    assert model[()].base.distinct_members == (["m5"] if differs else [])
    today = frame[1000:].drop(columns="observed")
    medians = model.apply(today, quantiles=[0.5])["q0.5"]
    # The best mix of the one and the rest misses by 0.45, and the plain mean by about 1.
    assert np.std(medians - truth[1000:, 0]) < (0.5 if differs else 1.1)
    np.testing.assert_allclose(model.apply(today.iloc[:, ::-1], quantiles=[0.5])["q0.5"], medians)
    for lacking in (today.drop(columns="m5"), today.assign(m5=np.nan)):
        low, high = model.apply(lacking, quantiles=[0.05, 0.95])[["q0.05", "q0.95"]].to_numpy().T
        assert np.mean((low < truth[1000:, 0]) & (truth[1000:, 0] < high)) > 0.84


def test_leads_that_differ_only_by_the_lengths_of_months_are_one():
    assert lead_classes(np.array([28.0, 31, 59, 61, 62, 92]), 64).tolist() == [0, 0, 1, 1, 1, 2]
    for days in ([1.0, 2, 3, 30], [7.0, 14, 21, 28, 35], np.arange(45.0)):
        assert lead_classes(np.array(days), 64).tolist() == list(range(len(days)))


def test_terms_along_the_lead_are_built_for_no_cases_too():
    """An earlier fit may have no later case to forecast."""
    assert along(np.empty((0, 2)), np.empty((0, 3))).shape == (0, 6)
