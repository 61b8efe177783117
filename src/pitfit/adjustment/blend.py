"""How far to move from one forecast towards another, judged by their past out-of-sample pinball loss."""

import numpy as np
from scipy.special import ndtr, ndtri

from pitfit.adjustment.noise import Periods
from pitfit.numerics.arrays import Floats
from pitfit.verification.issued_scores import pinball

# Even in the probit, so that a wrong spread counts as well as a bias.
LEVELS = ndtr(np.linspace(-2, 2, 10))
SHARES = np.linspace(0, 1, 11)
# Further terms have each had to earn their place already, so the prior leans towards using them.
TOWARDS_MORE_TERMS = np.exp(3 * SHARES) / np.exp(3 * SHARES).sum()
# Much of the prior stays on leaving the forecast alone.
TOWARDS_ADJUSTED = 0.45 * (SHARES == 0) + 0.4 / len(SHARES) + 0.15 * (SHARES == 1)
# With this many independent periods, the prior odds on moving at all are halved.
FEW_PERIODS = 4.0
# A share this near 0 or 1 changes nothing that could be seen, and is simpler as a whole number.
NEGLIGIBLE = 0.02


def judged_levels(issued: Floats | None) -> Floats:
    """LEVELS, each moved to the nearest that was `issued`. Between those, a fault is ours and not the forecaster's."""
    if issued is None:
        return LEVELS
    return issued[np.abs(ndtri(LEVELS)[:, None] - ndtri(issued)).argmin(axis=1)]


def towards_adjusted(periods: Periods) -> Floats:
    """A fit to a few dependent periods has learnt one turn of events, so its prior is nearer to leaving alone."""
    independent = len(periods) / periods.overlap
    return TOWARDS_ADJUSTED * np.where(SHARES > 0, independent**2 / (independent**2 + FEW_PERIODS**2), 1)


def best_share(
    quantiles: Floats, levels: Floats, observed: Floats, weights: Floats, periods: Periods, prior: Floats
) -> float:
    """The mean share under a generalised posterior. `quantiles` are (SHARES, cases, levels).

    The loss stands in for a log-likelihood, at the temperature that makes its curvature match the variance of its
    slope. That variance allows for dependence, and a few periods count as weak evidence however well they agree.
    """
    losses = pinball(quantiles, observed, levels) * weights
    totals, difference = losses.sum(axis=1), losses[-1] - losses[0]
    centred = difference - difference.mean()
    variance = max(float(periods.variance_of_total(centred)), centred @ centred)
    variance += difference.sum() ** 2 * min(periods.overlap / len(periods), 1)
    curvature = max(4 * (totals[0] + totals[-1] - 2 * totals[len(SHARES) // 2]), abs(totals[-1] - totals[0]) / 4)
    posterior = prior * np.exp(-curvature / variance * (totals - totals.min())) if variance else prior
    share = float(posterior @ SHARES / posterior.sum())
    return float(round(share)) if min(share, 1 - share) < NEGLIGIBLE else share
