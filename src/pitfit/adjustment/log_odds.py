"""A multinomial logistic regression whose terms are each shrunk as far as the evidence says (MacKay 1992).

    log P(category) = offset + Σ βₖ xₖ + a constant that makes them sum to 1

A term's columns are (cases, categories, columns), so one coefficient may serve every category.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from pitfit.adjustment.issue_times import IssueTimes
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.storage.records import DECIMALS

STEPS = 12
# A term's usual size counts for this many coefficients' evidence.
PRIOR_COEFFICIENTS = 3.0
# A record understates its own dependence, the more the greater that is. So the measure of it is raised to this power.
UNDERSTATEMENT = 1.3


class Term(NamedTuple):
    """`size` is that which its coefficients usually have."""

    columns: Floats
    size: float


Coefficients = dict[str, Floats]


def effect_of(coefficients: Coefficients, terms: Mapping[str, Term]) -> Floats | float:
    """A term that the cases cannot supply adds nothing."""
    return sum((terms[name].columns @ own for name, own in coefficients.items() if name in terms), 0.0)


@dataclass(frozen=True, eq=False)
class LogOddsFit:
    """A fit to cases in time order, with what is needed to tell what fewer of them would have given."""

    terms: Mapping[str, Term]
    design: Floats
    happened: Bools
    probabilities: Floats
    estimate: Floats
    precisions: Floats

    @classmethod
    def of(cls, terms: Mapping[str, Term], offset: Floats, happened: Bools, times: IssueTimes) -> "LogOddsFit":
        design = np.concatenate([term.columns for term in terms.values()], axis=-1)
        owners = np.repeat(np.arange(len(terms)), [term.columns.shape[-1] for term in terms.values()])
        usual = np.array([term.size for term in terms.values()]) ** 2
        variances = usual
        estimate = np.zeros(len(owners))
        logs = log_softmax(offset, axis=1)
        for _ in range(STEPS):
            probabilities = np.exp(logs)
            slopes, information = _derivatives(design, happened, probabilities)
            precisions = _dependence(slopes, owners, times)[owners] / variances[owners]
            covariance = np.linalg.inv(information + np.diag(precisions))
            step = covariance @ (slopes.sum(axis=0) - precisions * estimate)

            # Newton's step, halved until it does no harm.
            before = logs[happened].sum() - precisions @ estimate**2 / 2
            for length in 0.5 ** np.arange(12):
                trial = estimate + length * step
                logs = log_softmax(offset + design @ trial, axis=1)
                if logs[happened].sum() - precisions @ trial**2 / 2 >= before:
                    break
            estimate = trial
            determined = np.bincount(owners, 1 - precisions * np.diag(covariance))
            variances = (np.bincount(owners, estimate**2) + PRIOR_COEFFICIENTS * usual) / (
                determined + PRIOR_COEFFICIENTS
            )
        return cls(terms, design, happened, np.exp(logs), estimate, precisions)

    @property
    def coefficients(self) -> Coefficients:
        ends = np.cumsum([term.columns.shape[-1] for term in self.terms.values()])
        return dict(zip(self.terms, np.split(self.estimate.round(DECIMALS), ends[:-1]), strict=True))

    def out_of_sample(self, blocks: Ints, first_use: Ints) -> Floats:
        """The terms' effect on each case, by a fit to just those whose `first_use` is no later than its own block.

        Each such fit is one Newton step from the whole one.
        """
        effects = np.zeros(self.happened.shape)
        precision = np.diag(self.precisions)
        pull = np.zeros(len(self.estimate))
        for block, (start, end) in enumerate(pairwise(np.searchsorted(blocks, np.arange(blocks[-1] + 2)))):
            new = first_use == block
            slopes, information = _derivatives(self.design[new], self.happened[new], self.probabilities[new])
            precision = precision + information
            pull += slopes.sum(axis=0) + information @ self.estimate
            effects[start:end] = self.design[start:end] @ np.linalg.solve(precision, pull)
        return effects


def _derivatives(design: Floats, happened: Bools, probabilities: Floats) -> tuple[Floats, Floats]:
    """Each case's slopes of the log-likelihood, and their Fisher information together."""
    centred = design - probabilities[:, None] @ design
    weighted = (centred * np.sqrt(probabilities)[..., None]).reshape(-1, design.shape[-1])
    return centred[happened], weighted.T @ weighted


def _dependence(slopes: Floats, owners: Ints, times: IssueTimes) -> Floats:
    """For each term, how many of these cases are worth one independent one. It is at least 1."""
    centred = (slopes - slopes.mean(axis=0)).T
    alone = np.bincount(owners, np.vecdot(centred, centred))
    return (
        np.maximum(np.bincount(owners, times.variance_of_total(centred)) / np.maximum(alone, 1e-300), 1)
        ** UNDERSTATEMENT
    )
