"""Moving what else describes a forecast, such as its mean or its samples, in step with its own values."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pitfit.errors import TooFewCasesError
from pitfit.forecasts.censored import bounds
from pitfit.forecasts.counts import to_whole
from pitfit.forecasts.quantiles import Quantiles, fill_missing, typical_tail_scale
from pitfit.numerics.arrays import Floats, Ints, are_whole

# What a companion may be. A QUANTILE may be an interval's end, at a level that need not be known.
MEAN, POINT, QUANTILE, SAMPLE, SD, VARIANCE, BELOW, ABOVE = (
    "mean", "point", "quantile", "sample", "sd", "variance", "below", "above",
)  # fmt: skip
# A column describes the forecast if this share of its cells lie within NEAR standard deviations of their place.
AGREEING, NEAR = 0.8, 0.5
# With no name to go by, they must lie much nearer, and move by this many times as much as they stray.
VERY_NEAR, MOVING = 0.1, 5


@dataclass(frozen=True)
class Change:
    """Forecasts as they were issued and as they are written, each (cases, values) in the form of one `kind`."""

    kind: str
    old: Floats
    new: Floats
    levels: Floats | None
    lower: float | None
    upper: float | None

    def moved(self, role: str, cases: Ints, values: Floats, thresholds: Floats | float = np.nan) -> Floats:
        """`values` belong to `cases`. A forecast that has not changed leaves them exactly as they were."""
        (old_mean, old_sd), (new_mean, new_sd) = (part[:, cases] for part in map(self._moments, (self.old, self.new)))
        ratio = np.where(old_sd > 0, new_sd / np.where(old_sd > 0, old_sd, 1), 1)
        if role in (SD, VARIANCE):
            power = 1 if role == SD else 2
            moved = np.where(old_sd > 0, values * ratio**power, np.maximum(values, new_sd**power))
        elif role in (BELOW, ABOVE):
            below = self._probability(self.new, cases, thresholds)
            moved = below if role == BELOW else 1 - below
        else:
            moved = (
                new_mean + (values - old_mean) * ratio if role == MEAN else self._carried(role, cases, values, ratio)
            )
            moved = np.clip(moved, *bounds(self.lower, self.upper))
            if self.kind != "normal" and are_whole(values) and (role != MEAN or values.any()):
                moved = np.where(np.count_nonzero(self.new % 1 > 0, axis=1)[cases] == 0, to_whole(moved), moved)
        same = np.count_nonzero(np.abs(self.new - self.old) > 1e-12 * np.abs(self.old), axis=1) == 0
        return np.where(same[cases] | np.isnan(values), values, moved)

    def agrees(self, role: str, values: Floats, threshold: float = np.nan) -> bool:
        """Whether a column with a cell for each case describes these forecasts, and not some others."""
        mean, sd = self._moments(self.old)
        if self.kind == "cdf" or self.old.shape[1] == 1:
            return False
        judged = ~np.isnan(values) & (sd > 0)
        if not judged.any():
            return True
        values, mean, sd = values[judged], mean[judged], sd[judged]
        if role in (SD, VARIANCE):
            ratio = (values if role == SD else np.sqrt(np.abs(values))) / sd
            near = (ratio > 0.6) & (ratio < 2)
        elif role in (BELOW, ABOVE):
            below = values if role == BELOW else 1 - values
            near = np.abs(below - self._probability(self.old, np.flatnonzero(judged), threshold)) < 0.25
        elif role == SAMPLE:
            near = np.abs(values - mean) < 10 * sd
        else:
            # A quantile keeps its distance. Rounding to whole numbers may part any of these from the others.
            offsets, slack = (values - mean) / sd, 0.5 / sd if are_whole(self.old) else 0
            near = np.abs(offsets - (np.median(offsets) if role == QUANTILE else 0)) < NEAR + slack
        return bool(near.mean() >= AGREEING)

    def is_mirrored_by(self, values: Floats) -> bool:
        """Whether a column follows the issued forecasts as only one of their quantiles, or their width, would."""
        if self.kind in ("cdf", "pit"):
            return False
        mean, sd = self._moments(self.old)
        judged = ~np.isnan(values) & (sd > 0)
        values, mean, sd = values[judged], mean[judged], sd[judged]
        if len(np.unique(values)) < 3:
            return False
        pairs = [(values / sd, mean / sd, (values - np.median(values)) / sd)]
        if (values > 0).all():
            pairs += [(logs, np.log(sd), logs - np.median(logs)) for logs in (np.log(values), np.log(values) / 2)]
        for own, forecast, movement in pairs:
            stray = np.quantile(np.abs(own - forecast - np.median(own - forecast)), AGREEING)
            if stray < min(VERY_NEAR, np.quantile(np.abs(movement), AGREEING) / MOVING):
                return True
        return False

    def _moments(self, values: Floats) -> Floats:
        """(2, cases). Those of quantiles leave out the tails, which is no matter for their change."""
        if self.kind == "normal":
            return values.T
        weights = (~np.isnan(values)).astype(float)
        if self.kind == "quantiles" and self.levels is not None:
            weights *= np.diff([0, *(self.levels[1:] + self.levels[:-1]) / 2, 1])
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        mean = np.nansum(weights * values, axis=1)
        sd = np.sqrt(np.nansum(weights * (values - mean[:, None]) ** 2, axis=1))
        return np.array([mean, np.where(sd > 1e-12 * np.abs(mean), sd, 0)])

    def _carried(self, role: str, cases: Ints, values: Floats, ratio: Floats) -> Floats:
        """Along the straight lines that take each old value to its new one, so that every rank is kept."""
        if self.kind == "normal":
            return self.new[cases, 0] + (values - self.old[cases, 0]) * ratio
        old, new = np.sort(self.old, axis=1), np.sort(self.new, axis=1)
        last = np.maximum((~np.isnan(old)).sum(axis=1) - 1, 0)[cases]
        below, up_to = np.zeros((2, len(cases)), dtype=np.intp)
        for column in old.T:
            below += column[cases] < values
            up_to += column[cases] <= values
        left, right = np.clip(below - 1, 0, last), np.minimum(below, last)
        gap = old[cases, right] - old[cases, left]
        place = left + np.where(gap > 0, (values - old[cases, left]) / np.where(gap > 0, gap, 1), 0)
        # Old values that were tied may have come apart. Samples share them out, and a point takes the median's place.
        within: np.ndarray = np.clip(self._middle()[cases], below, np.maximum(up_to - 1, below))
        if role == SAMPLE:
            within = below + _share_among_ties(cases, values) * (up_to - 1 - below)
        place = np.where(up_to > below, within, np.nan_to_num(place))
        floor = place.astype(np.intp)
        inside = new[cases, floor] + (place - floor) * (new[cases, np.minimum(floor + 1, last)] - new[cases, floor])
        return inside + (values - np.clip(values, old[cases, 0], old[cases, last])) * ratio

    def _middle(self) -> Floats:
        """The median's place among the values that each case has."""
        present = ~np.isnan(self.old)
        if self.levels is None:
            return (present.sum(axis=1) - 1) / 2
        return ((present & (self.levels < 0.5)).sum(axis=1) + (present & (self.levels <= 0.5)).sum(axis=1) - 1) / 2

    def _probability(self, values: Floats, cases: Ints, thresholds: Floats | float) -> Floats:
        """P(outcome ≤ threshold)."""
        values, thresholds = values[cases], np.broadcast_to(thresholds, len(cases))
        low, high = bounds(self.lower, self.upper)
        found = (values <= thresholds[:, None]).sum(axis=1) / np.maximum((~np.isnan(values)).sum(axis=1), 1)
        if self.kind == "normal":
            found = ndtr((thresholds - values[:, 0]) / np.maximum(values[:, 1], 1e-200))
        elif self.levels is not None and (known := (~np.isnan(values)).sum(axis=1) > 1).any():
            with suppress(TooFewCasesError):
                scale = typical_tail_scale(self.levels, values[known], None, None)
                forecast = Quantiles(self.levels, fill_missing(self.levels, values[known], scale), scale)
                found[known] = forecast.cdf((np.floor(thresholds) + 0.5 if are_whole(values) else thresholds)[known])
        return np.where(thresholds < low, 0, np.where(thresholds >= high, 1, found))


def _share_among_ties(cases: Ints, values: Floats) -> Floats:
    """From 0 to 1, for each among the equal values of its case."""
    ties = pd.Series(values).groupby([cases, values], dropna=False)
    return ((ties.cumcount() + 0.5) / ties.transform("size")).to_numpy()
