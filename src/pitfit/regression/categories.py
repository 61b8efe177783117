"""The family of events and categories: the issued probabilities, tilted in a few directions.

    log P(category k) = log issuedₖ + Σⱼ parameterⱼ × directionⱼₖ + a constant that makes them sum to 1

The location's direction is each category's standard position. The scale's is −log issuedₖ, so it is a temperature.
For an event, these two alone are Platt's scaling. More than two categories can also be blurred into their neighbours,
and have contrasts: cosines along their order. The directions are few however many categories there are, so time and
memory grow only in step with those.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pitfit.kinds.categories import standard_positions
from pitfit.numerics.arrays import Floats, Ints
from pitfit.regression.family import LOCATION, SCALE, Derivatives, Family, Prediction

BLUR = "blur"
# With the location, so many contrasts give each of twelve categories a bias of its own.
MOST_CONTRASTS = 10
# The first so many also take terms, and have recent errors.
CONTRASTS_WITH_TERMS = 2
# What may be added to every issued probability. The least only keeps the log of 0 finite.
FLOORS = np.array([1e-9, 1e-4, 1e-3, 0.003, 0.01, 0.03, 0.1, 0.3])
# A lower floor is kept unless a higher one has this much more log-likelihood.
FLOOR_MARGIN = 2.0
# The powers of the probabilities, or inverse temperatures, at which a floor is tried.
POWERS = (1, 0.7, 0.5)
# The log probability of a category that is not on offer.
NOT_OFFERED = -1e4


def best_floor(issued: Floats, happened: Ints) -> float:
    """The least of FLOORS that the outcomes allow, so that small probabilities stay small until they prove wrong.

    Each is judged at the best of a few temperatures, or else it would be raised to do the temperature's work.
    """
    likelihoods = []
    for floor in FLOORS:
        raised = np.nan_to_num(issued + floor)
        logs = np.log(np.maximum(raised[np.arange(len(issued)), happened], floor)).sum()
        likelihoods.append(max(power * logs - np.log((raised**power).sum(axis=1)).sum() for power in POWERS))
    return float(FLOORS[np.argmax(np.array(likelihoods) >= max(likelihoods) - FLOOR_MARGIN)])


@dataclass(frozen=True, eq=False)
class Tilted(Family):
    """The family of events and categories, with some cases' issued probabilities and outcomes.

    Attributes:
        issued: An array (cases, categories), with NaN for a category that is not on offer.
        happened: The number of each outcome's category, from 0.
        floor: It is added to each probability, so that an issued 0 or 1 can move.
    """

    issued: Floats
    happened: Ints
    floor: float

    # An outcome says far less than a quantity's does, so chance is the more easily taken for a signal. It also says too
    # little to show how large the terms are as a rule, so each is doubted alone.
    scepticism = 1.0
    terms_are_alike = False
    usual_constant = 0.4
    shows_fine_seasons = False

    @property
    def parameters(self) -> tuple[str, ...]:
        return (LOCATION, SCALE, *self._contrasts, BLUR) if self._contrasts else (LOCATION, SCALE)

    @property
    def further_locations(self) -> tuple[str, ...]:
        return self._contrasts[:CONTRASTS_WITH_TERMS]

    def takes_terms(self, parameter: str) -> bool:
        """Only the locations take terms. An outcome says too little for the temperature to follow them too."""
        return parameter == LOCATION or parameter in self.further_locations

    def __len__(self) -> int:
        return len(self.issued)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, issued=self.issued[rows], happened=self.happened[rows])

    def first_guess(self) -> Floats:
        return np.zeros(len(self.parameters))

    def costs(self, parameters: Floats) -> Floats:
        return -self._log_probabilities(parameters)[self.happened, np.arange(len(self))]

    def derivatives(self, parameters: Floats) -> Derivatives:
        """The costs' derivatives. A slope is a direction's mean less its value at the outcome.

        The curvatures are the directions' covariances.
        """
        probabilities = np.exp(self._log_probabilities(parameters))
        centred = self._directions - np.einsum("jkn,kn->jn", self._directions, probabilities)[:, None]
        slopes = -centred[:, self.happened, np.arange(len(self))]
        centred *= np.sqrt(probabilities)
        pairs = zip(*np.triu_indices(len(centred)), strict=True)
        return Derivatives(slopes, {(int(i), int(j)): np.einsum("kn,kn->n", centred[i], centred[j]) for i, j in pairs})

    def expected(self, prediction: Prediction) -> Floats:
        """The probabilities, with NaN for a category that is not on offer."""
        return np.where(np.isnan(self.issued), np.nan, np.exp(self._log_probabilities(prediction.parameters)).T)

    def residuals(self, prediction: Prediction) -> Floats:
        """Each outcome's position less the expected one. Positions have an sd of 1, so none is an outlier."""
        return self.errors_to_remember(prediction)[:, 0]

    def errors_to_remember(self, prediction: Prediction) -> Floats:
        """Each case's errors along the locations. Their size is given as 1, since the scale takes no terms."""
        probabilities = np.exp(self._log_probabilities(prediction.parameters))
        waves = self._waves[: 1 + len(self.further_locations)]
        errors = waves[:, self.happened] - waves @ probabilities
        return np.transpose([errors[0], np.ones(len(self)), *errors[1:]])

    def _log_probabilities(self, parameters: Floats) -> Floats:
        """The log of each tilted probability, as (categories, cases)."""
        logs = self._issued_logs + np.einsum("jn,jkn->kn", parameters, self._directions)
        logs -= logs.max(axis=0)
        return logs - np.log(np.exp(logs).sum(axis=0))

    @property
    def _contrasts(self) -> tuple[str, ...]:
        return tuple(f"contrast {order}" for order in range(2, min(self.issued.shape[1], MOST_CONTRASTS + 2)))

    @cached_property
    def _waves(self) -> Floats:
        """The positions and then the contrasts, as (directions, categories). Each has mean 0 and variance 1."""
        count = self.issued.shape[1]
        orders = np.arange(2, 2 + len(self._contrasts))
        cosines = np.sqrt(2) * np.cos(np.pi * orders[:, None] * (np.arange(count) + 0.5) / count)
        return np.vstack([standard_positions(count), cosines])

    @cached_property
    def _issued_logs(self) -> Floats:
        return np.nan_to_num(np.log(self.issued.T.copy() + self.floor), nan=NOT_OFFERED)

    @cached_property
    def _directions(self) -> Floats:
        """The directions as (parameters, categories, cases). Waves are halved, so an event's are in log odds."""
        logs = self._issued_logs
        offered = logs > NOT_OFFERED
        positions, *contrasts = (np.broadcast_to(wave[:, None], logs.shape) for wave in self._waves / 2)
        directions = [positions, np.where(offered, -logs, 0), *contrasts]
        if contrasts:
            raised = np.pad(np.exp(logs), ((1, 1), (0, 0)))
            nearby = raised[:-2] + raised[1:-1] + raised[2:]
            directions.append(np.where(offered, np.log(np.where(offered, nearby, 1)) - logs, 0))
        return np.array(directions)
