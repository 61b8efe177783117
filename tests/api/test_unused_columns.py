"""`check` names a column that would pay as a predictor, but none by chance, and never the outcome in disguise."""

import numpy as np
import pandas as pd
import pytest

import pitfit
from pitfit.backtesting.leftovers import foretold

COUNT = 500


def sales(rng, promotion_effect=0.0):
    mean = rng.normal(100, 15, COUNT)
    frame = pd.DataFrame({"time": pd.date_range("2020", periods=COUNT), "mean": mean, "sd": 10.0})
    frame = frame.assign(promotion=rng.uniform(size=COUNT) < 0.3, shelf=rng.choice(["top", "low"], COUNT))
    return frame.assign(observed=rng.normal(mean + promotion_effect * frame["promotion"], 10))


def suggested(source, **flags):
    return [one["column"] for one in pitfit.check(source, refits=2, **flags).suggested_given]


@pytest.mark.parametrize("effect", [15, 60, 150])
def test_a_cause_is_named_however_strong(effect, rng):
    result = pitfit.check(sales(rng, effect), refits=2)
    assert 'given="promotion"' in str(result)
    assert "shelf" not in str(result) + result.to_json()


def test_so_is_a_number_and_a_cause_of_the_errors_size(rng):
    frame = sales(rng).assign(price=rng.uniform(1, 2, COUNT), storm=rng.integers(2, size=COUNT))
    frame["observed"] = rng.normal(frame["mean"] - 60 * frame["price"] + 90, 3 + 17 * frame["storm"])
    assert suggested(frame)[0] == "price"
    assert suggested(frame, given="price") == ["storm"]
    assert suggested(frame, given="price", ignore="storm") == []


def test_so_is_a_number_that_explains_nearly_all_of_the_error(rng):
    frame = sales(rng).assign(discount=rng.uniform(0, 0.5, COUNT), sd=40.0)
    frame["observed"] += 300 * frame["discount"] - 75
    assert suggested(frame) == ["discount"]


def test_it_works_across_groups_on_grids_and_for_events(rng):
    frame = pd.concat([sales(rng, 30).assign(site=site) for site in "ab"]).astype({"promotion": float})
    assert suggested(frame, by="site") == ["promotion"]
    assert suggested(frame.set_index(["time", "site"]).to_xarray()) == ["promotion"]
    event = frame.assign(probability=0.5, observed=frame["observed"] > frame["mean"] + 10).drop(columns=["mean", "sd"])
    assert suggested(event) == ["promotion"]


def test_the_outcome_in_disguise_never_is(rng):
    frame = sales(rng)
    observed, miss = frame["observed"], frame["observed"] - frame["mean"]
    price = rng.uniform(1, 3, COUNT)
    disguises = {
        "kilos": 0.45 * observed,
        "rounded": observed.round(-1),
        "logged": -np.log(observed),
        "second_meter": observed + rng.normal(0, 2, COUNT),
        "gap": miss,
        "distance": miss**2,
        "ratio": observed / frame["mean"],
        "takings": price * observed,
        "sold_out": observed > 115,
        "side": np.where(miss > 0, "under", "over"),
        "in_range": miss.abs() < 12,
        "size": pd.qcut(observed, 3, labels=["small", "fair", "big"]),
        "actual_sales": observed + rng.normal(0, 10, COUNT),
    }
    assert suggested(frame.assign(price=price, **disguises)) == []


def test_nor_is_a_column_that_comes_in_with_the_outcome(rng):
    frame = sales(rng)
    frame["visitors"] = frame["observed"] + rng.normal(0, 15, COUNT)
    assert suggested(frame) == ["visitors"]
    frame.loc[COUNT - 3 :, ["observed", "visitors"]] = np.nan
    assert suggested(frame) == []


def test_chance_seldom_passes_even_where_both_wander(rng):
    def wandering():
        return np.convolve(rng.normal(size=319), np.ones(20) / np.sqrt(20), "valid")

    times = np.arange(300.0)
    gains = [foretold(wandering(), wandering(), times, times, chance=0.02) for _ in range(100)]
    assert sum(gain > 0 for gain in gains) <= 3
