"""Fitting one group, or saying why it cannot be."""

from dataclasses import dataclass

from pitfit.errors import TooFewCasesError
from pitfit.recalibration.backtesting import fit_cases
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.engine import Tick
from pitfit.recalibration.options import Options
from pitfit.recalibration.recalibrator import Recalibrator

# Model files store a status as its place in this list.
STATUSES = FITTED, NO_DATA, TOO_FEW_CASES, CONSTANT_OUTCOMES = "fitted", "no_data", "too_few_cases", "constant_outcomes"


@dataclass(frozen=True)
class GroupFit:
    """`n` counts the complete cases. Without a `recalibrator`, `reason` says why in words."""

    status: str
    n: int
    recalibrator: Recalibrator | None = None
    reason: str = ""


def fit_group(options: Options, cases: Cases, tick: Tick) -> GroupFit:
    count = int(cases.complete.sum())
    if not count:
        return GroupFit(NO_DATA, count, reason="no forecast has an outcome")
    if cases.has_constant_outcomes:
        return GroupFit(CONSTANT_OUTCOMES, count, reason="the outcomes are all the same, which is zero spread")
    try:
        fitted = fit_cases(cases, options, tick)
    except TooFewCasesError as error:
        return GroupFit(TOO_FEW_CASES, count, reason=str(error))
    return GroupFit(FITTED, count, fitted)
