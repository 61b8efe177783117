"""What the contributing page promises: a new stage, term or kind needs its own code, and a line that names it."""

from dataclasses import dataclass

import archives
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pitfit
from pitfit import kinds, pipeline
from pitfit.forecasts.scipy_adapter import as_forecast
from pitfit.kinds.normal import Normals
from pitfit.layouts.recognition import columns
from pitfit.layouts.recognition.forecast_columns import ForecastColumns
from pitfit.regression.calendar_terms import CALENDAR_TERMS, CalendarTerm, Shows
from pitfit.stages.stage import Stage


@dataclass(frozen=True, eq=False)
class Shift(Stage):
    """It moves the adjusted normal by a fixed amount."""

    amount: float

    @classmethod
    def fit(cls, training):
        stage = cls(0.25)
        return stage, training.through(stage)

    def predict(self, draft):
        return draft.with_forecast(pitfit.Normal(draft.forecast.mean() + self.amount, draft.forecast.std()))


class Logistics(Normals):
    """A mean and a standard deviation again, but of a logistic distribution."""

    def latent(self):
        mean, sd = self.moments()
        return as_forecast(stats.logistic(mean, sd * np.sqrt(3) / np.pi))


def test_a_new_stage_is_fitted_stored_and_applied(monkeypatch, tmp_path):
    frame = archives.table(count=400, bias=2)
    before = pitfit.fit_archive(frame, adjust="static").apply(frame)
    combine, adjust, *later = pipeline.ADJUSTMENT
    monkeypatch.setattr(pipeline, "ADJUSTMENT", [combine, adjust, Shift, *later])

    pitfit.fit_archive(frame, adjust="static", output=tmp_path / "model.json")
    after = pitfit.load(tmp_path / "model.json").apply(frame)
    np.testing.assert_allclose(after["mean"] - before["mean"], 0.25, atol=0.01)


def test_a_new_kind_is_backtested(monkeypatch, rng):
    monkeypatch.setitem(kinds.KINDS, "logistic", (__name__, "Logistics"))
    truth = stats.logistic(1, np.sqrt(3) / np.pi)
    cases = pitfit.Cases.of("logistic", np.tile([0, 1], (1500, 1)), truth.rvs(1500, random_state=rng))

    result = pitfit.backtest(cases, pitfit.Options(adjust="static"), refits=3)
    issued = stats.logistic(0, np.sqrt(3) / np.pi)
    divergence = truth.expect(lambda y: truth.logpdf(y) - issued.logpdf(y), lb=-30, ub=30) / np.log(2)
    assert result.replay.realised.mean == pytest.approx(divergence, abs=0.1)


def test_a_new_term_of_the_calendar_is_fitted_stored_and_applied(monkeypatch, tmp_path, rng):
    def month_end(when):
        return (pd.to_datetime(when.valid, unit="D").day.to_numpy() > 26)[:, None] * 1.0

    monkeypatch.setitem(CALENDAR_TERMS, "month end", CalendarTerm(Shows.DATES, month_end))
    frame = archives.daily(1500, rng)
    is_late = frame["date"].dt.day > 26
    frame["observed"] = rng.normal(frame["mean"] + 2 * is_late)

    pitfit.fit_archive(frame, adjust="static", output=tmp_path / "model.json")
    model = pitfit.load(tmp_path / "model.json")
    shifts = model.apply(frame.drop(columns="observed"))["mean"] - frame["mean"]
    np.testing.assert_allclose(shifts.groupby(is_late).mean(), [0, 2], atol=0.2)
    undated = model.apply(frame[["mean", "sd"]])["mean"] - frame["mean"]
    assert np.ptp(undated.groupby(is_late).mean()) < 0.1


@pytest.fixture
def logistic_archive(monkeypatch, rng):
    """Two sites whose outcomes run 1 too high, once the kind has its two lines."""

    def find(names, headings):
        return ForecastColumns("logistic", ["mean", "width"]) if "width" in names.free else None

    monkeypatch.setitem(kinds.KINDS, "logistic", (__name__, "Logistics"))
    monkeypatch.setitem(columns.FINDERS, "logistic", find)
    index = pd.MultiIndex.from_product([pd.date_range("2020-01-01", periods=400), ["a", "b"]], names=["time", "site"])
    middles = rng.normal(size=800)
    return pd.DataFrame({"mean": middles, "width": 1.0, "observed": rng.logistic(middles + 1, 0.55)}, index)


@pytest.mark.parametrize("as_source", [pd.DataFrame.reset_index, pd.DataFrame.to_xarray], ids=["table", "grid"])
def test_a_new_kind_is_found_fitted_and_written(as_source, logistic_archive):
    source = as_source(logistic_archive)
    model = pitfit.fit_archive(source, adjust="static")
    assert model.kind == "logistic"
    assert float((model.apply(source)["mean"] - source["mean"]).mean()) == pytest.approx(1, abs=0.15)


def test_a_new_kind_is_refused_by_name_where_it_cannot_be_combined(logistic_archive):
    teams = pd.concat([logistic_archive.reset_index().assign(model=name) for name in ("ash", "birch")])
    with pytest.raises(pitfit.InputError, match="the kind 'logistic' cannot be combined"):
        pitfit.fit_archive(teams, combine=True)
