"""Seeded properties of the whole method, on simulated forecasts. PITFIT_SEEDS runs more, and -rP shows the losses."""

import os

import archives
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pitfit

SEEDS = int(os.environ.get("PITFIT_SEEDS", "2"))

LEVELS = {
    3: [0.1, 0.5, 0.9],
    9: np.arange(1, 10) / 10,
    23: [0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99],
}

SHAPES = {
    "normal": (lambda size: stats.norm(10 * size, size), None),
    "skewed": (lambda size: stats.gamma(2, scale=size), 0),
    "censored": (lambda size: stats.norm(size - 2, 1), 0),
    "counts": (lambda size: stats.poisson(size), 0),
}


def right_forecasts(shape, form, count, rng):
    family, lower = SHAPES[shape]
    truth = family(rng.uniform(0.5, 4, count))
    if form == "members":
        values = {f"m{number}": draw for number, draw in enumerate(truth.rvs((20, count), random_state=rng))}
    else:
        values = dict(zip((f"q{x:g}" for x in LEVELS[form]), truth.ppf(np.c_[LEVELS[form]]), strict=True))
    frame = pd.DataFrame(values | {"observed": truth.rvs(random_state=rng)}).clip(lower=lower)
    return frame.assign(date=pd.date_range("2020-01-01", periods=count))


def loss(frame, form):
    values, observed = frame.filter(regex=r"^[mq]\d").to_numpy(float), frame[["observed"]].to_numpy()
    if form == "members":
        return np.abs(values - observed).mean() - np.abs(values[:, None] - values[..., None]).mean() / 2
    return ((observed - values) * (np.array(LEVELS[form]) - (observed < values))).mean()


@pytest.mark.parametrize("form", ["members", *LEVELS])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_forecasts_that_are_right_come_back_nearly_unchanged(shape, form):
    changes = []
    for seed in range(max(SEEDS, 8)):  # the mean of fewer says little
        frame = right_forecasts(shape, form, 1300, np.random.default_rng(seed))
        model = pitfit.fit_archive(frame[:300], lower=SHAPES[shape][1])
        changes.append(loss(model.apply(frame[300:]), form) / loss(frame[300:], form) - 1)
    print(f"{shape}, {form}: mean {np.mean(changes):+.2%}, worst {max(changes):+.1%}")
    assert np.mean(changes) < 0.005
    assert max(changes) < 0.03


def test_right_quantiles_are_not_moved_for_what_is_wrong_with_our_guess_beyond_them():
    for seed in range(4):
        frame = right_forecasts("counts", 3, 1300, np.random.default_rng(seed))
        written = pitfit.fit_archive(frame[:300], lower=0).apply(frame[300:])
        assert (written.filter(regex=r"^q\d") == frame[300:].filter(regex=r"^q\d")).mean(axis=None) > 0.99


@pytest.mark.parametrize("adjust", ["auto", "none"])
@pytest.mark.parametrize("kind", ["normal", "members", "quantiles"])
def test_results_follow_units_row_order_and_file_form(kind, adjust, tmp_path):
    def corrected(source, **flags):
        output = pitfit.fit_archive(source, adjust=adjust, **flags).apply(source, [0.1, 0.9])
        return output["forecast"].values if isinstance(output, xr.Dataset) else output[["q0.1", "q0.9"]].to_numpy()

    frame = archives.table(kind, 120).drop(columns="site")
    numbers = frame.columns[1:]
    frame[numbers] = (frame[numbers] - 7 * (numbers != "sd")).clip(lower=0)
    expected = corrected(frame, lower=0)
    for scale, offset in ((1e-6, 0), (1.8e4, 32.5)):
        changed = frame.assign(**(frame[numbers] * scale + offset * (numbers != "sd")))
        np.testing.assert_allclose(
            (corrected(changed, lower=offset, counts=False) - offset) / scale, expected, atol=1e-3
        )
    np.testing.assert_allclose(corrected(frame[::-1], lower=0)[::-1], expected, rtol=1e-9)
    frame.to_csv(tmp_path / "archive.tsv", sep="\t", index=False)
    dataset = frame.assign(date=pd.to_datetime(frame["date"])).set_index("date").to_xarray()
    for source in (tmp_path / "archive.tsv", dataset):
        np.testing.assert_allclose(corrected(source, lower=0), expected, rtol=1e-6, atol=1e-9)
