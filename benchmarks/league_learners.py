"""Peers that use further predictors: one of scikit-learn's learners predicts the error."""

import numpy as np
from league_peers import LEVELS, Record, emos, forest
from sklearn.base import BaseEstimator
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

# A learner is fitted to the latest so many cases.
MOST_CASES = 6000


def learnt(record: Record, learner: BaseEstimator, by_season: bool = False) -> np.ndarray:
    """The learner's prediction, plus the quantiles of its misses in cross-validation. Sales are taken as logs."""
    middle = record.quantiles[:, len(LEVELS) // 2]
    width = record.quantiles[:, -1] - record.quantiles[:, 0]
    observed = record.frame["observed"].to_numpy()
    if record.at_zero:
        middle, observed = np.log1p(middle.clip(0)), np.log1p(observed)
        width = np.log1p(width) - middle
    errors = observed - middle
    calendar = record.calendar(1)
    own = np.column_stack([middle, width, record.predictors])
    seasonal = [own * wave[:, None] for wave in calendar.T] if by_season else []
    past = [record.past_mean(errors, steps) for steps in (0.5, 30)]
    features = np.column_stack([own, calendar, *seasonal, *past])

    def forecast(train: np.ndarray, test: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero(train)[-MOST_CASES:]
        misses = errors[rows] - cross_val_predict(learner, features[rows], errors[rows], cv=KFold(3))
        shifts = learner.fit(features[rows], errors[rows]).predict(features[test])
        quantiles = np.add.outer(middle[test] + shifts, np.quantile(misses, LEVELS))
        return np.expm1(quantiles) if record.at_zero else quantiles

    return record.refitting(forecast)


def lasso(record: Record) -> np.ndarray:
    return learnt(record, make_pipeline(StandardScaler(), LassoCV(alphas=20, tol=1e-3, cv=3)), by_season=True)


def extra_trees(record: Record) -> np.ndarray:
    return learnt(record, ExtraTreesRegressor(60, min_samples_leaf=5, max_features=0.5, random_state=0))


LEARNERS = {
    "As issued": lambda record: record.quantiles,
    "EMOS, without them": lambda record: emos(record, seasons=True, errors=True),
    "Forest": forest,
    "Lasso by season": lasso,
    "Extra trees": extra_trees,
}
