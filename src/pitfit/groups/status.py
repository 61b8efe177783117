"""Why a group has no fit."""

from dataclasses import dataclass

# Model files store a status as its place in this list.
STATUSES = FITTED, NO_DATA, TOO_FEW_CASES, CONSTANT_OUTCOMES = "fitted", "no_data", "too_few_cases", "constant_outcomes"


@dataclass(frozen=True)
class Unfitted:
    """`n` counts the complete cases, and `reason` gives the status in words."""

    status: str
    n: int
    reason: str = ""
