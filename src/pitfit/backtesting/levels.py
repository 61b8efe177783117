"""How each quantile did by itself. Someone who orders at one level cares for no other."""

from dataclasses import dataclass

import numpy as np

from pitfit.backtesting.measures import ISSUED_BY_LEVEL, WRITTEN_BY_LEVEL
from pitfit.backtesting.refit import LEVEL
from pitfit.backtesting.score_sums import CASES, ScoreSums
from pitfit.backtesting.scoring import Scoring
from pitfit.kinds.kind import Kind
from pitfit.kinds.quantities import Quantity
from pitfit.verification.dependence import Estimate


@dataclass(frozen=True)
class LevelScore:
    """The mean pinball loss of the quantile at one `level`, and the fraction of it that was saved."""

    level: float
    issued: float
    recalibrated: float
    skill: Estimate | None


def level_scores(sums: ScoreSums, forecasts: Kind, scoring: Scoring) -> list[LevelScore]:
    """Probabilities have none."""
    if not isinstance(forecasts, Quantity):
        return []
    levels = scoring.levels(forecasts)
    issued, written = sums.totals[ISSUED_BY_LEVEL], sums.totals[WRITTEN_BY_LEVEL]
    skills = sums.skills(written, issued, LEVEL)
    # A judged level is resampled by itself, so that its interval is the very one that the verdict goes by.
    for at in np.searchsorted(levels, scoring.judged_among(levels)) if scoring.judged else ():
        (skills[at],) = sums.skills(written[:, [at]], issued[:, [at]], LEVEL)
    before, after = ((totals.sum(axis=0) / sums.sum(CASES)).tolist() for totals in (issued, written))
    return list(map(LevelScore, levels.tolist(), before, after, skills))
