"""How much wider than usual a dressed forecast must be at each lead, and in each series.

Members and points state too little of their spread, so their base forecast takes it from past errors. With one width
for all leads, that base would be a straw man, and any bits won against it would be of our own making.

    width = the dressing's width × the lead's factor × the series' factor

Each factor is a mean error size over that of all cases, shrunk towards 1 by its credibility.
"""

from dataclasses import dataclass, replace

import numpy as np

from pitfit import tuning
from pitfit.cases import Cases
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.shrinkage import Sizes
from pitfit.regression.leads import MOST_KNOTS, are_several, lead_classes
from pitfit.series.by_series import BySeries
from pitfit.storage.codec import not_stored
from pitfit.storage.records import significant

# A lead whose forecasts have never erred still needs a width.
NARROWEST = 0.1


@dataclass(frozen=True, eq=False)
class Widths:
    """Factors on the width: `by_lead` at the `leads` and straight between them, times a series' own `by_series`.

    `series_sizes` says how far the series were found to differ.
    """

    leads: list[float]
    by_lead: list[float]
    by_series: BySeries | None = None
    series_sizes: Sizes | None = not_stored()

    @classmethod
    def fit(cls, cases: Cases, sizes: Floats) -> "Widths | None":
        """Fit the factors to the `sizes` of the errors, in spreads of the base. None if one width serves for all."""
        if not sizes.any():
            return None
        series = cases.series_codes
        series_sizes = Sizes.fit(series, sizes)
        of_series = series_sizes.relative(series, sizes, len(cases.series_names))
        sizes = sizes / of_series[series]
        sizes = sizes / sizes.mean()
        classes = lead_classes(cases.lead, MOST_KNOTS if has_several_leads(cases) else 1)
        by_lead = _shrunk_means(classes, sizes)
        middles = np.bincount(classes, cases.lead) / np.bincount(classes)
        by_series = _by_series(cases, of_series) if series_sizes.variance else None
        if not by_series and not np.ptp(by_lead):
            return None
        # The kernels were fitted to the mean square, which unequal errors made larger than it now need be.
        overall = np.sqrt(np.mean((sizes / by_lead[classes]) ** 2) / np.mean((sizes * of_series[series]) ** 2))
        return cls(middles.tolist(), significant(overall * by_lead).tolist(), by_series, series_sizes)

    def fit_series(self, cases: Cases, sizes: Floats) -> "Widths":
        """A copy with the factors of these cases' series, in place of the sample's."""
        assert self.series_sizes is not None
        factors = self.series_sizes.relative(cases.series_codes, sizes, len(cases.series_names))
        return replace(self, by_series=_by_series(cases, factors))

    @classmethod
    def of_groups(cls, cases: Cases, sizes: Floats) -> "Widths":
        """The widths of series that are groups: the root mean square of each one's `sizes`, shrunk towards 1."""
        count = len(cases.series_names)
        squares = np.bincount(cases.series_codes, sizes**2, count)
        counts = np.bincount(cases.series_codes, minlength=count)
        return cls(
            [0.0],
            [1.0],
            _by_series(cases, np.sqrt((squares + tuning.WIDTH_PRIOR_CASES) / (counts + tuning.WIDTH_PRIOR_CASES))),
        )

    def of(self, cases: Cases) -> Floats:
        """Each case's factor. A case whose lead or series is unknown gets the usual width."""
        factors = np.interp(cases.lead, self.leads, self.by_lead) if cases.timed else np.ones(len(cases))
        return factors * self.by_series.of(cases) if self.by_series else factors


def _by_series(cases: Cases, factors: Floats) -> BySeries:
    return BySeries(cases.series_names, significant(factors), usual=np.ones(()))


def has_several_leads(cases: Cases) -> bool:
    """Whether the cases have times, and more than one lead."""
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
    return np.maximum(1 + credibility * (means - 1), NARROWEST).round(3)
