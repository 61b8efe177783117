import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pitfit
from pitfit.studies.game import collapse_of
from pitfit.studies.replicates import CONSISTENT, INSIDE, summarise


def test_a_perfect_method_covers_90_percent_once_the_test_noise_is_allowed_for(rng):
    true = rng.normal(size=4000)
    realised = true + rng.normal(size=4000)
    games = pd.DataFrame({"seed": np.arange(4000) // 4, "study": "enso", "method": "gpme", "collapse": "none"}).assign(
        predicted=0, predicted_low=-1.645, predicted_high=1.645,
        realised=realised, realised_low=realised - 1.645, realised_high=realised + 1.645,
    )  # fmt: skip
    games.loc[games["seed"] < 250, "collapse"] = "flat"
    verdicts = pd.DataFrame({"seed": range(30), "claim": "a claim", "holds": np.arange(30) < 21})
    summary = summarise(games, verdicts).set_index("measure")
    assert summary.loc[INSIDE, "share"] == pytest.approx(2 * stats.norm.cdf(1.645 / np.sqrt(2)) - 1, abs=0.02)
    assert summary.loc[CONSISTENT, "share"] == pytest.approx(0.9, abs=0.015)
    assert summary.loc["a claim", ["share", "low", "high"]].tolist() == pytest.approx([0.7, 0.551, 0.816], abs=1e-3)
    # A seed's four fits collapse together, so they tell no more than one.
    flat = summary.loc["collapses to flat"]
    assert flat["high"] - flat["low"] == pytest.approx(2 * 1.645 * np.sqrt(0.25 * 0.75 / 1000), rel=0.02)


@pytest.mark.parametrize(
    ("counts", "collapse"), [([8] * 8, "flat"), ([30, 3] * 4, "ripples"), ([4, 8, 14, 22, 32, 44, 58, 74], "none")]
)
def test_collapses_are_told_apart(counts, collapse):
    pits = np.concatenate([(number + (np.arange(count) + 0.5) / count) / 8 for number, count in enumerate(counts)])
    assert collapse_of(pitfit.fit_pit(pits, "gpme", edges=np.linspace(0, 1, 9))) == collapse
