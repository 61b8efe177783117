"""How much wider than usual a dressed forecast must be at each lead, and in each series.

Members and points state too little of their spread, so their base forecast takes it from past errors. With one width
for all leads, that base would be a straw man, and any bits won against it would be of our own making.
"""

from dataclasses import dataclass

import numpy as np

from pitfit.cases import Cases
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.shrinkage import relative_sizes
from pitfit.regression.leads import MOST_KNOTS, are_several, lead_classes
from pitfit.storage.records import significant

# An error counts as at most this many times the mean one.
LARGEST_ERROR = 10
# The usual width counts as this many of a point's own cases.
PRIOR_CASES = 2


@dataclass(frozen=True, eq=False)
class Widths:
    """Factors: `by_lead` at the `leads` and in straight lines between them, times a series' own in `by_series`."""

    leads: list[float]
    by_lead: list[float]
    by_series: dict[str, float]

    @classmethod
    def fit(cls, cases: Cases, sizes: Floats) -> "Widths | None":
        """From the `sizes` of the errors, in spreads of the base so far. None if one width serves for all."""
        if not sizes.any():
            return None
        series = cases.series_codes
        of_series = relative_sizes(series, sizes)
        sizes = sizes / of_series[series]
        sizes = np.minimum(sizes / sizes.mean(), LARGEST_ERROR)
        classes = lead_classes(cases.lead, MOST_KNOTS if has_several_leads(cases) else 1)
        by_lead = _shrunk_means(classes, sizes)
        middles = np.bincount(classes, cases.lead) / np.bincount(classes)

        own = significant(of_series)
        by_series = {cases.series_names[code]: own[code] for code in np.flatnonzero(of_series != 1)}
        if not by_series and not np.ptp(by_lead):
            return None
        # The kernels were fitted to the mean square, which unequal errors made larger than it now need be.
        overall = np.sqrt(np.mean((sizes / by_lead[classes]) ** 2) / np.mean((sizes * of_series[series]) ** 2))
        return cls(middles.tolist(), significant(overall * by_lead), by_series)

    @classmethod
    def of_points(cls, cases: Cases, sizes: Floats) -> "Widths":
        """The same for a grid's points, each from its own errors alone: their root mean square, shrunk towards 1."""
        assert cases.series is not None
        count = len(cases.series_names)
        squares = np.bincount(cases.series, sizes**2, count)
        factors = np.sqrt((squares + PRIOR_CASES) / (np.bincount(cases.series, minlength=count) + PRIOR_CASES))
        return cls([0.0], [1.0], dict(zip(cases.series_names, significant(factors), strict=True)))

    def of(self, cases: Cases) -> Floats:
        """A case whose lead or series is unknown gets the usual width."""
        factors = np.interp(cases.lead, self.leads, self.by_lead) if cases.timed else np.ones(len(cases))
        if not self.by_series:
            return factors
        by_code = np.array([self.by_series.get(name, 1.0) for name in cases.series_names])
        return factors * by_code[0 if cases.series is None else cases.series]


def has_several_leads(cases: Cases) -> bool:
    return cases.timed and are_several(cases.lead)


def _shrunk_means(classes: Ints, sizes: Floats) -> Floats:
    """Each class's mean over that of all, shrunk towards 1 by Bühlmann's credibility."""
    sizes = sizes / sizes.mean()
    counts = np.bincount(classes)
    means = np.bincount(classes, sizes) / counts
    if not 1 < len(counts) < len(sizes):
        return np.ones(len(counts))
    within = np.sum((sizes - means[classes]) ** 2) / (len(sizes) - len(counts))
    between = (counts @ (means - 1) ** 2 - (len(counts) - 1) * within) / (len(sizes) - counts @ counts / len(sizes))
    if between <= 0:
        return np.ones(len(counts))
    credibility = counts / (counts + within / between)
    return np.maximum(1 + credibility * (means - 1), 1 / LARGEST_ERROR).round(3)
