import re

import archives
import numpy as np
import pandas as pd
import pytest

import pitfit
from pitfit.studies.suite import autoregressive


def test_what_was_found_is_said_in_words(rng):
    frame = archives.daily(1500, rng)
    frame["observed"] = rng.normal(frame["mean"] - 0.5 - archives.season(frame)[0], 1)
    said = " ".join(pitfit.check(frame, refits=2).groups[0]["findings"])
    assert "0.5 too high on average" in said
    assert "too high in December to February" in said or "too high in November to January" in said
    assert "persist" not in said


@pytest.mark.slow
def test_a_slow_drift_is_not_named_as_a_season(rng):
    frame = pd.concat([archives.daily(500, rng).assign(archive=number) for number in range(20)])
    frame["observed"] = frame["mean"] + 1 + np.concatenate([autoregressive(500, 0.9, rng) for _ in range(20)])
    said = [" ".join(group["findings"]) for group in pitfit.check(frame, by="archive", refits=3, delay=0).groups]
    assert sum(map(bool, said)) == 20
    assert sum(bool(re.search(r" in \w+ to |season", words)) for words in said) <= 1


def test_series_with_biases_of_their_own_are_named(rng):
    frame = archives.daily(100, rng).merge(pd.DataFrame({"station": range(10), "x": rng.normal(size=10)}), how="cross")
    frame["observed"] = rng.normal(frame["mean"] + frame.pop("x"))
    assert "Each series has a bias of its own." in pitfit.check(frame, refits=2).groups[0]["findings"]
