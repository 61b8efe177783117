"""Simulated misreadings get no verdict, and real faults do."""

import archives
import numpy as np
import pytest

import pitfit

REVERSED = dict(zip((f"q{x}" for x in archives.LEVELS), (f"q{x}" for x in archives.LEVELS[::-1]), strict=True))


@pytest.mark.filterwarnings("ignore:quantiles cross")
@pytest.mark.parametrize("adjust", ["auto", "none"])
@pytest.mark.parametrize(
    ("kind", "misread", "cause"),
    [
        ("members", lambda frame: frame.assign(observed=frame["observed"] + 273.15), "different units"),
        ("normal", lambda frame: frame.assign(observed=frame["observed"] * 1.8 + 32), "different units"),
        ("quantiles", lambda frame: frame.assign(observed=frame["observed"] / 100), "different units"),
        ("normal", lambda frame: frame.assign(sd=frame["sd"] / 100), "spread is far too small"),
        ("quantiles", lambda frame: frame.rename(columns=REVERSED), "cross in 100%"),
        ("pit", lambda frame: frame.assign(pit=frame["pit"] / 100), "next to 0 or 1"),
    ],
)
def test_a_misreading_is_named_in_place_of_a_verdict(kind, misread, cause, adjust):
    frame = misread(archives.table(kind, 80, bias=0))
    result = pitfit.check(frame, refits=1, adjust=adjust)
    assert result.table["verdict"].item() == "suspect"
    assert cause in str(result)
    assert "the data frame, index " in str(result)
    with pytest.warns(pitfit.PitfitWarning, match=f"{cause}|quantiles cross"):
        pitfit.fit_archive(frame, adjust=adjust)


def test_a_huge_gain_from_a_few_sharp_forecasts_is_suspect():
    frame = archives.table(bias=0)
    frame.loc[::20, "sd"] = 1e-3
    (group,) = pitfit.check(frame, refits=2, adjust="none").groups
    assert group["verdict"] == "suspect"
    assert "rarely real" in group["doubts"][0]


@pytest.mark.parametrize("kind", ["normal", "members", "quantiles"])
def test_a_large_real_bias_passes(kind):
    frame = archives.table(kind, 200, bias=0)
    seasons = 8 * np.sin(np.arange(200) / 20)
    moved = frame.columns[2:].drop("sd", errors="ignore")
    frame[moved] = frame[moved].add(seasons, axis=0)
    assert pitfit.check(frame.assign(observed=frame["observed"] + 9), refits=2).groups[0]["verdict"] == "helps"


def test_the_chance_of_the_other_class_is_suspect(rng):
    chances = rng.uniform(size=300)
    frame = archives.dated(probability=1 - chances, observed=rng.random(300) < chances)
    result = pitfit.check(frame, refits=2)
    assert result.table["verdict"].item() == "suspect"
    assert "those of the other class" in str(result)
    with pytest.warns(pitfit.PitfitWarning, match="those of the other class"):
        pitfit.fit_archive(frame)
    assert pitfit.check(frame.assign(probability=chances), refits=2).table["verdict"].item() == "no evidence"
