import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pitfit

DATES = pd.date_range("2020-01-01", periods=600)


def verif(rng, bias):
    centre = rng.normal(5, 2, 600)
    chances = {f"p{at:g}": stats.norm.cdf(at, centre) for at in np.arange(-1, 12.5, 0.5)}
    columns = {
        "date": DATES.strftime("%Y%m%d"),
        "leadtime": 6,
        "location": 1,
        "obs": rng.normal(centre + bias),
        "fcst": centre,
    }
    return pd.DataFrame(columns | chances)


@pytest.mark.parametrize("adjust", ["auto", "none"])
def test_points_get_the_distribution_of_their_errors(adjust, rng):
    forecast = rng.normal(0, 10, 600)
    frame = pd.DataFrame({"date": DATES, "forecast": forecast, "actual": forecast + rng.normal(3, 2, 600)})
    model = pitfit.fit_archive(frame, adjust=adjust)
    today = frame.drop(columns="actual")
    offsets = model.apply(today, [0.05, 0.5, 0.95]).iloc[:, 1:].sub(forecast, axis=0)
    np.testing.assert_allclose(offsets.mean(), stats.norm(3, 2).ppf([0.05, 0.5, 0.95]), atol=0.45)
    np.testing.assert_allclose(model.apply(today)["forecast"] - forecast, offsets["q0.5"])
    result = pitfit.check(frame, adjust=adjust, refits=2)
    scored = result.predictions()
    assert result.groups[0]["verdict"] == "helps"
    assert result.groups[0]["score"]["recalibrated"] == pytest.approx(
        (scored["forecast"] - scored["actual"]).abs().mean()
    )


@pytest.mark.filterwarnings("ignore:.*look bounded")
def test_points_of_very_different_sizes_share_a_fit(rng):
    size = np.repeat([1, 30, 1000], 300)
    forecast = size * rng.uniform(8, 12, 900)
    frame = pd.DataFrame(
        {"unique_id": size, "ds": np.tile(DATES[:300], 3), "Theta": forecast, "y": rng.normal(forecast, size)}
    )
    better = pitfit.fit_archive(frame).apply(frame.drop(columns="y"), [0.05, 0.95])
    np.testing.assert_allclose(((better["q0.95"] - better["q0.05"]) / size).groupby(size).mean(), 2 * 1.645, rtol=0.15)
    with pytest.raises(pitfit.InputError, match="Theta, Naive with forecaster="):
        pitfit.check(frame.assign(Naive=1.5))


def test_a_weak_point_forecast_is_not_suspect(rng):
    frame = pd.DataFrame({"date": DATES, "forecast": rng.normal(9, 0.3, 600), "actual": rng.normal(10, 1, 600)})
    assert pitfit.check(frame, refits=1).groups[0]["verdict"] == "helps"


@pytest.mark.parametrize("adjust", ["auto", "none"])
@pytest.mark.parametrize("bias", [0, 1])
def test_verifs_p_columns_are_probabilities(bias, adjust, rng, tmp_path):
    frame = verif(rng, bias)
    (path := tmp_path / "verif.txt").write_text("# variable: T\n" + frame.to_csv(sep=" ", index=False))
    with pytest.warns(pitfit.PitfitWarning, match="stale.*fcst"):
        better = pitfit.fit_archive(path, adjust=adjust).apply(path)
    assert np.abs(better["p5"] - stats.norm.cdf(5, frame["fcst"] + bias)).mean() < 0.025
    assert (np.diff(better.filter(regex=r"^p-?\d")) >= 0).all()
    result = pitfit.check(path, adjust=adjust, refits=2)
    assert result.groups[0]["verdict"] == ("helps" if bias else "no evidence")
    issued = frame[-result.groups[0]["scored"] :]
    happened = issued[["obs"]].to_numpy() <= np.arange(-1, 12.5, 0.5)
    assert result.groups[0]["score"]["issued"] == pytest.approx(((issued.iloc[:, 5:] - happened) ** 2).mean(axis=None))


def test_the_report_draws_points_and_probabilities(rng):
    frame = verif(rng, 1)[:80]
    for flags, score in (({}, "Brier"), ({"kind": "point"}, "absolute error")):
        assert score in pitfit.check(frame, refits=1, **flags)._repr_html_()
