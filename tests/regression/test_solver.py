"""The solver, against other packages' fits, with the penalty off and on."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats
from sklearn.linear_model import BayesianRidge, LogisticRegression

from pitfit.regression import solver
from pitfit.regression.categories import Tilted
from pitfit.regression.family import Derivatives, Prediction
from pitfit.regression.issue_times import IssueTimes
from pitfit.regression.location_scale import LOGISTIC_SCALE, LocationScale
from pitfit.regression.penalties import ByEvidence, Fixed
from pitfit.regression.solver import Batch, Problem, solve

COUNT = 800
ONES = np.ones((COUNT, 1))


@pytest.fixture(autouse=True)
def to_the_end(monkeypatch):
    monkeypatch.setattr(solver, "TOLERANCE", 1e-10)
    monkeypatch.setattr("pitfit.tuning.TOLERANCE_A_CASE", 0)


def quantities(y, censoring=None):
    return LocationScale(0 * y, 1 + 0 * y, y, 0 * y if censoring is None else censoring)


def events(offsets, happened):
    return Tilted(special.expit(np.c_[-offsets, offsets]), happened.astype(np.intp), floor=0.0)


def solved(problem, ridges=0.0):
    solution = solve(problem, Fixed(np.broadcast_to(ridges, problem.term_of_column.shape) + 1e-9))
    assert solution.converged
    return solution.coefficients


@pytest.mark.parametrize("ridge", [0, 150])
def test_a_censored_quantity_gets_scipys_penalised_maximum(ridge, rng):
    x = rng.normal(size=(COUNT, 1))
    y = np.clip(rng.logistic(0.3 + x[:, 0], 0.6 * np.exp(0.3 * x[:, 0])), -1, 2)
    side = (y == 2).astype(float) - (y == -1)
    ridges = np.array([0, ridge, 0, ridge])

    def cost(theta):
        fitted = stats.logistic(theta[0] + theta[1] * x[:, 0], LOGISTIC_SCALE * np.exp(theta[2] + theta[3] * x[:, 0]))
        logs = np.select([side < 0, side > 0], [fitted.logcdf(y), fitted.logsf(y)], fitted.logpdf(y))
        return ridges @ theta**2 / 2 - logs.sum()

    terms = {"constant": ONES, "x": x}
    (ours,) = solved(Problem(quantities(y, side), {"location": terms, "scale": terms}), ridges)
    np.testing.assert_allclose(ours, optimize.minimize(cost, np.zeros(4)).x, atol=1e-3)


def test_an_event_gets_statsmodels_logit_with_an_offset(rng):
    x = np.c_[ONES, rng.normal(size=(COUNT, 2))]
    offsets = rng.normal(size=COUNT)
    happened = rng.random(COUNT) < special.expit(offsets + x @ [0.5, 1, 0])
    wanted = sm.GLM(happened * 1, x, sm.families.Binomial(), offset=offsets).fit().params
    np.testing.assert_allclose(solved(Problem(events(offsets, happened), {"location": {"x": x}}))[0], wanted, atol=1e-5)


@pytest.mark.parametrize("ridge", [1, 100])
def test_an_event_gets_scikit_learns_ridge(ridge, rng):
    x = rng.normal(size=(COUNT, 3))
    happened = rng.random(COUNT) < special.expit(0.5 + x @ [1, -0.5, 0])
    wanted = LogisticRegression(C=1 / ridge, tol=1e-9).fit(x, happened)
    problem = Problem(events(np.zeros(COUNT), happened), {"location": {"constant": ONES, "x": x}})
    (ours,) = solved(problem, np.array([0, ridge, ridge, ridge]))
    np.testing.assert_allclose(ours, [*wanted.intercept_, *wanted.coef_[0]], atol=1e-5)


def test_four_categories_get_statsmodels_multinomial_logit(rng):
    x = np.c_[ONES, rng.normal(size=COUNT)]
    happened = (x @ rng.normal(size=(2, 4)) + rng.gumbel(size=(COUNT, 4))).argmax(axis=1)
    family = Tilted(np.full((COUNT, 4), 0.25), happened, floor=0.0)
    problem = Problem(family, {parameter: {"x": x} for parameter in ("location", *family.further_locations)})
    ours = family.expected(Prediction(problem.parameters(solved(problem))))
    np.testing.assert_allclose(ours, sm.MNLogit(happened, x).fit(disp=False).predict(x), atol=1e-5)


@pytest.mark.parametrize("sizes", [[200, 200, 200, 200], [500, 0, 40, 260]])
def test_a_batch_gives_each_regression_what_it_gets_alone(sizes, rng):
    numbers = rng.permutation(np.repeat(np.arange(4), sizes))
    x = np.c_[ONES, rng.normal(size=COUNT)]
    y = rng.logistic(numbers * x[:, 1], 1 + numbers)

    def design(rows):
        return {"location": {"x": x[rows]}, "scale": {"constant": ONES[rows]}}

    together = solved(Problem(quantities(y), design(slice(None)), Batch.of(numbers, 4)), 2.0)
    for number, size in enumerate(sizes):
        own = numbers == number
        alone = solved(Problem(quantities(y[own]), design(own)), 2.0)[0] if size else np.zeros(3)
        np.testing.assert_allclose(together[number], alone, atol=1e-6)


class UnitNormal(LocationScale):
    """The family that scikit-learn's Bayesian ridge has, with a known variance."""

    scepticism = 0.0

    def costs(self, parameters):
        return (self.errors - parameters[0]) ** 2 / 2

    def derivatives(self, parameters):
        return Derivatives(np.array([parameters[0] - self.errors]), {(0, 0): np.ones(len(self))})


def test_the_evidence_rule_finds_scikit_learns_ridge(rng):
    x = rng.normal(size=(COUNT, 30))
    y = x @ rng.normal(0, 0.05, 30) + rng.normal(size=COUNT)
    wanted = BayesianRidge(alpha_1=1e9, alpha_2=1e9, fit_intercept=False, tol=1e-9).fit(x, y)
    problem = Problem(UnitNormal(0 * y, 1 + 0 * y, y, 0 * y), {"location": {"x": x}})
    penalty = ByEvidence(problem, IssueTimes(np.arange(COUNT), 1), least=np.ones(1), steps=8)
    solution = solve(problem, penalty)
    # Chance makes even independent cases look a little dependent.
    assert solution.ridges[0] == pytest.approx(wanted.lambda_, rel=0.25)
    np.testing.assert_allclose(solution.coefficients[0], wanted.coef_, atol=0.005)
