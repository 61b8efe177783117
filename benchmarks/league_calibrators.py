"""scikit-learn's calibrators, as peers for events and categories. Each gives probabilities for a Record's rows."""

from functools import partial

import numpy as np
from league_peers import Record
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.frozen import FrozenEstimator

# An issued 0 has no logarithm.
LEAST_PROBABILITY = 0.002


class AsIssued(ClassifierMixin, BaseEstimator):
    """A classifier whose features are the issued probabilities, and whose scores are their log odds."""

    def fit(self, probabilities: np.ndarray, classes: np.ndarray) -> "AsIssued":
        self.classes_ = np.arange(probabilities.shape[1])
        return self

    def decision_function(self, probabilities: np.ndarray) -> np.ndarray:
        logs = np.log(probabilities.clip(LEAST_PROBABILITY))
        return logs[:, 1] - logs[:, 0] if len(self.classes_) == 2 else logs

    def predict(self, probabilities: np.ndarray) -> np.ndarray:
        return probabilities.argmax(axis=1)


def calibrated(record: Record, method: str) -> np.ndarray:
    """The forecast is left alone until each category has come about twice."""
    classes = record.frame["observed"].to_numpy()
    count = record.values.shape[1]
    issued = FrozenEstimator(AsIssued().fit(record.values, classes))

    def forecast(train: np.ndarray, test: np.ndarray) -> np.ndarray:
        if np.bincount(classes[train], minlength=count).min() < 2:
            return record.values[test]
        calibrator = CalibratedClassifierCV(issued, method=method, cv=2).fit(record.values[train], classes[train])
        return calibrator.predict_proba(record.values[test])

    return record.refitting(forecast, count)


CALIBRATORS = {
    "As issued": lambda record: record.values,
    "Sigmoid": partial(calibrated, method="sigmoid"),
    "Isotonic": partial(calibrated, method="isotonic"),
    "Temperature": partial(calibrated, method="temperature"),
}
