"""What the contributing page promises: a new stage or kind needs its own class, and one line that names it."""

from dataclasses import dataclass

import archives
import numpy as np
import pytest
from scipy import stats

import pitfit
from pitfit import kinds, pipeline
from pitfit.forecasts.scipy_adapter import as_forecast
from pitfit.kinds.normal import Normals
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
