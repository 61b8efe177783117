"""How much wider than usual a dressed forecast must be at each lead, and in each series.

Members and points state too little of their spread, so their base forecast takes it from past errors. With one width
for all leads, that base would be a straw man, and any bits won against it would be of our own making.
"""

from dataclasses import dataclass

import numpy as np

from pitfit.cases import Cases
from pitfit.numerics.arrays import Floats, Ints

MOST_LEADS = 50
# An error counts as at most this many times the mean one.
LARGEST_ERROR = 10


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
        sizes = np.minimum(sizes / sizes.mean(), LARGEST_ERROR)
        leads, places = np.unique(_leads(cases), return_inverse=True)
        classes = places * min(len(leads), MOST_LEADS) // len(leads)
        if not has_several_leads(cases):
            classes = np.zeros_like(classes)
        by_lead = _shrunk_means(classes, sizes)
        middles = np.bincount(classes, leads[places]) / np.bincount(classes)

        by_series = {}
        if cases.series is not None:
            seen, places = np.unique(cases.series, return_inverse=True)
            factors = _shrunk_means(places, sizes / by_lead[classes]).tolist()
            by_series = {cases.series_names[code]: own for code, own in zip(seen, factors, strict=True) if own != 1}
        return cls(middles.tolist(), by_lead.tolist(), by_series) if by_series or np.ptp(by_lead) else None

    def of(self, cases: Cases) -> Floats:
        """A case whose lead or series is unknown gets the usual width."""
        factors = np.interp(_leads(cases), self.leads, self.by_lead) if cases.timed else np.ones(len(cases))
        if not self.by_series:
            return factors
        by_code = np.array([self.by_series.get(name, 1.0) for name in cases.series_names])
        return factors * by_code[0 if cases.series is None else cases.series]


def has_several_leads(cases: Cases) -> bool:
    """Months differ in length, and are still one lead."""
    leads = _leads(cases)
    return bool(cases.timed and np.ptp(leads) > 0.2 * np.abs(leads).max())


def _leads(cases: Cases) -> Floats:
    return np.round(cases.time_forecast - cases.issued, 6)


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
