"""What several forecasters' past losses say of their weights.

The pinball loss of a weighted mean of quantiles is taken as the quadratic that is right for each forecaster alone, and
for each pair half and half:

    loss(w) = Σ wᵢ lossᵢ − ½ Σ Σ wᵢ wⱼ gainᵢⱼ

Two that say the same gain nothing by being mixed. Where one is absent, the plain median stands in for it. So a newcomer
is neither rewarded nor punished for the time before it came, and it starts with an equal weight.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import nnls

from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices
from pitfit.numerics.order import median
from pitfit.verification.issued_scores import pinball

# In steps between issue times.
HALF_LIFE = 50.0
# No one case's loss counts for more than so many usual ones.
LARGEST_LOSS = 10.0
# A few times are weak evidence however well they agree. This much variance is added for one, and less for more.
LEAST_VARIANCE = 0.3
# The pull towards the prior is quadratic, and so would hold a clear winner back. Evidence counts this much more.
BOLDNESS = 2.0
# Two forecasters are near-copies if they lie within this fraction of the usual error, and of the usual distance.
NEAR = 0.25
# A newcomer's weight is its own to earn once it has forecast as many cases as so many batches hold.
NEW_BATCHES = 3
# Forecasts that overlap share their luck: one rise of an epidemic favours the same forecaster for weeks. One such
# spell is taken to be worth this fraction of the loss, and a gain counts only as far as it stands out from that.
LUCK = 0.15
VALUES_AT_ONCE = 1_000_000
# The arrays that have a place for each forecaster, and last for the median.
BY_FORECASTER = ("excess", "squares", "products", "gains", "distances", "together")


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """Fading sums over the batches of outcomes that have come in. Losses are over their series' usual one.

    Attributes:
        names: Those of the forecasters.
        time: When the last outcome became known.
        batches: How many have been taken in.
        excess: Each one's loss less the median's.
        squares, products: The sums of each batch's excess times itself, and times its number of cases.
        counts: The sums of 1, of those numbers, and of their squares.
        gains: What each pair gains by being mixed.
        distances, together: How far apart each pair was, and in how many cases.
        series: For each series, the sum of the median's own losses, and their number.
    """

    names: tuple[str, ...] = ()
    time: float | None = None
    batches: int = 0
    excess: Floats = field(default_factory=lambda: np.zeros(1))
    squares: Floats = field(default_factory=lambda: np.zeros(1))
    products: Floats = field(default_factory=lambda: np.zeros(1))
    counts: Floats = field(default_factory=lambda: np.zeros(3))
    gains: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    distances: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    together: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    series: dict[str, list[float]] = field(default_factory=dict)

    def knowing(self, names: tuple[str, ...]) -> tuple["TrackRecord", Ints]:
        """One that knows these forecasters too, and their places in it."""
        all_names = tuple(dict.fromkeys([*self.names, *names]))
        places = np.array([all_names.index(name) for name in names], dtype=np.intp)
        taken = np.minimum(np.arange(len(all_names) + 1), len(self.names))
        arrays = {name: getattr(self, name) for name in BY_FORECASTER}
        arrays = {name: array[np.ix_(*[taken] * array.ndim)] for name, array in arrays.items()}
        is_known = np.arange(len(all_names) + 1) < len(self.names)
        for name in ("distances", "together"):
            arrays[name] = arrays[name] * np.outer(is_known, is_known)
        return replace(self, names=all_names, **arrays), places

    def usual_losses(self, series: list[str]) -> Floats:
        """The median's mean loss in each of these series, or 0 if it has none yet."""
        totals, counts = np.reshape([self.series.get(name, (0, 1)) for name in series], (-1, 2)).T
        return totals / counts

    def taking_in(
        self, quantiles: Floats, levels: Floats, observed: Floats, series: list[str], time: float, step: float
    ) -> "TrackRecord":
        """One batch. `quantiles` are (cases, forecasters and then the median, levels), with NaN for the absent."""
        kept = 1.0 if self.time is None else 2 ** (-max(time - self.time, 0) / step / HALF_LIFE)
        present = ~np.isnan(quantiles[..., 0])
        quantiles = np.where(present[..., None], quantiles, quantiles[:, -1:])
        of_median = pinball(quantiles[:, -1], observed, levels)
        record = replace(self, series=self._with_losses(series, of_median, kept))
        units = np.maximum(record.usual_losses(series), of_median / LARGEST_LOSS)
        weights = 1 / np.where(units > 0, units, np.inf)

        mixed, distances = np.zeros((2, *self.gains.shape))
        for rows in block_slices(len(observed), max(VALUES_AT_ONCE // (self.gains.size * len(levels)), 1)):
            errors = observed[rows, None, None] - quantiles[rows]
            of_pairs = (errors[:, :, None] + errors[:, None]) / 2
            mixed += np.tensordot(weights[rows], (of_pairs * (levels - (of_pairs < 0))).mean(axis=-1), 1)
            apart = np.abs(errors[:, :, None] - errors[:, None]).mean(axis=-1)
            distances += np.tensordot(weights[rows], apart * present[rows, :, None] * present[rows, None], 1)
        alone = np.diag(mixed)
        excess = alone - alone[-1]
        count = len(observed)
        counted = present * (units > 0)[:, None].astype(float)
        return replace(
            record,
            time=time,
            batches=self.batches + 1,
            excess=kept * self.excess + excess,
            squares=kept**2 * self.squares + excess**2,
            products=kept**2 * self.products + excess * count,
            counts=self.counts * [kept, kept, kept**2] + [1, count, count**2],
            gains=kept * self.gains + 2 * (alone[:, None] + alone) - 4 * mixed,
            distances=kept * self.distances + distances,
            together=kept * self.together + counted.T @ counted,
        )

    def weights(self, present: Bools, steps_ahead: Floats) -> Floats:
        """For each case, from who is present in it and how many issue steps its lead spans."""
        patterns, pattern = np.unique(present, axis=0, return_inverse=True)
        priors, learnt = self._priors_and_learnt(patterns)
        gain = np.maximum(self._mean_loss(priors) - self._mean_loss(learnt), 0)[pattern]
        signal = self.batches * gain**2
        noise = LUCK**2 * np.maximum(steps_ahead - 1, 0)
        doubt = noise / np.maximum(signal + noise, 1e-12)
        return learnt[pattern] + doubt[:, None] * (priors - learnt)[pattern]

    def _mean_loss(self, weights: Floats) -> Floats:
        """For each row of them, less the median's."""
        mixing = np.vecdot(weights @ self.gains[:-1, :-1], weights) / 2
        return (weights @ self.excess[:-1] - mixing) / max(self.counts[1], 1)

    def _priors_and_learnt(self, present: Bools) -> tuple[Floats, Floats]:
        """The learnt weights minimise rate × loss(w) + ½ Σ (wᵢ − priorᵢ)² / priorᵢ.

        Near-copies share one prior weight, and then it makes no difference how many of them there are.
        """
        likeness = self._likeness()
        rate = self._rate()
        newness = self._newness()
        priors, learnt = np.zeros((2, *present.shape))
        for row, wanted in enumerate(present):
            if len(places := np.flatnonzero(wanted)):
                pairs = np.ix_(places, places)
                prior = 1 / likeness[pairs].sum(axis=1)
                prior /= prior.sum()
                granted = prior * newness[places]
                earned = _least(rate * self.excess[places], rate * self.gains[pairs], prior)
                priors[row, places] = prior
                learnt[row, places] = granted + (1 - granted.sum()) * earned
        return priors, learnt

    def _newness(self) -> Floats:
        """From 1 to 0, how much of its prior weight each is granted for want of a record."""
        cases = np.diag(self.together)[:-1]
        batches, all_cases, _ = self.counts
        enough = min(cases.max(), NEW_BATCHES * all_cases / max(batches, 1))
        return np.clip(1 - cases / enough, 0, 1) if enough else np.ones(len(cases))

    def _rate(self) -> float:
        """Curvature over variance, as for the blend's weight. Each is that of the typical forecaster."""
        curvatures = self.gains[-1, :-1]
        if not (differing := curvatures > 1e-12).any():
            return 0.0
        batches, cases, squared_cases = self.counts
        mean = self.excess / cases
        variances = (self.squares - 2 * mean * self.products + mean**2 * squared_cases)[:-1]
        curvature = median(curvatures[differing])
        return BOLDNESS * curvature / (max(median(variances[differing]), 0) + LEAST_VARIANCE * curvature**2 / batches)

    def _likeness(self) -> Floats:
        """From 0 to 1. A pair that has never forecast together is taken to differ."""
        met = self.together[:-1, :-1] > 1e-9
        distances = self.distances[:-1, :-1] / np.where(met, self.together[:-1, :-1], np.inf)
        others = met & ~np.eye(len(met), dtype=bool)
        # The median's usual loss is 1, which is about half its absolute error.
        near = NEAR * min(2, distances[others].mean()) if others.any() else 0
        return np.where(others, np.exp(-((distances / max(near, 1e-9)) ** 2)), np.eye(len(met)))

    def _with_losses(self, series: list[str], losses: Floats, kept: float) -> dict[str, list[float]]:
        sums = {name: self.series.get(name, [0.0, 0.0]) for name in series}
        sums = {name: [kept * total, kept * count] for name, (total, count) in sums.items()}
        for name, loss in zip(series, losses.tolist(), strict=True):
            sums[name][0] += loss
            sums[name][1] += 1
        return self.series | sums


def _least(losses: Floats, gains: Floats, prior: Floats) -> Floats:
    """Among weights that are not negative and sum to 1."""
    count = len(prior)
    centring = np.eye(count) - 1 / count
    # On those weights only the centred gains bend the loss. Where they bend it the wrong way, it is taken as flat.
    sizes, directions = np.linalg.eigh(-centring @ gains @ centring)
    curvature = (directions * np.maximum(sizes, 0)) @ directions.T + np.diag(1 / prior)
    slopes = losses - gains.mean(axis=1)
    root = np.linalg.cholesky(curvature)
    target = np.linalg.solve(root, slopes.min() - slopes)
    firmness = 1e4 * np.abs(root).max()
    weights = nnls(np.vstack([root.T, np.full(count, firmness)]), np.append(target, firmness), maxiter=30 * count)[0]
    return weights / weights.sum()
