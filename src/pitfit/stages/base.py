"""The base forecast: the distribution that recalibration starts from, and that bits are measured against."""

from dataclasses import dataclass, replace

import numpy as np

from pitfit.cases import Cases
from pitfit.ensembles.dressing import Dressing
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.censored import Censored
from pitfit.forecasts.counts import Counts
from pitfit.forecasts.either import Either
from pitfit.forecasts.normal import Normal
from pitfit.forecasts.working_scale import AS_THEY_ARE, SQUARE_ROOT, best_power
from pitfit.kinds.kind import BaseParameters, Kind
from pitfit.kinds.misses import Misses
from pitfit.kinds.probabilities import Probabilities
from pitfit.numerics.arrays import Floats, block_slices
from pitfit.numerics.sampling import evenly_sampled, sampled_by_class
from pitfit.numerics.threads import in_threads
from pitfit.regression.members import distinct_members
from pitfit.series.by_series import BySeries
from pitfit.settings import Options
from pitfit.stages.outliers import least_outlier
from pitfit.stages.widths import Widths, has_several_leads
from pitfit.storage.codec import not_stored
from pitfit.verification.pits import Probits

# The widths and the working scale are measured on at most this many cases.
MOST_CASES = 50_000
# The width of a series that was not in the sample is measured on so many.
CASES_OF_OTHER_SERIES = 100


@dataclass(frozen=True, eq=False)
class Base(BaseParameters):
    """The fitted base forecast. It reads the issued values first, and keeps the result bounded and whole last.

    Attributes:
        widths: How much wider than usual dressed forecasts are, by lead and by series.
        are_counts: For groups that share a fit, 1 for each whose own outcomes are whole numbers, and otherwise 0.
        least_outlier: For a sample of one group's series, the least error that may be an outlier in any of them.
    """

    widths: Widths | None = None
    are_counts: BySeries | None = None
    least_outlier: float = not_stored(0.0)

    @classmethod
    def fit(cls, cases: Cases, options: Options) -> "Base":
        """Keep a record of the forecasts that were certain of a bound, and let the kind learn what it needs."""
        counts = bool(options.counts)
        lower, upper = options.fixed_bounds
        never_negative = lower is None and cases.are_never_negative(counts)
        base = cls(
            lower,
            upper,
            counts=counts,
            never_negative=never_negative,
            power=_power(cases, lower),
            least_outlier=least_outlier(cases) if cases.series_in_all else 0.0,
        )
        issued = base.read(cases)
        on_lower, on_upper = issued.on_bounds()
        # Only an adjustment could tell which of these forecasts will miss.
        doubted = issued.holds_values and options.adjust != "none"
        low, high = issued.bounds
        if np.isfinite(low).any():
            base = replace(base, below=Misses.of(cases.observed - low - issued.half_step(), on_lower, doubted))
        if np.isfinite(high).any():
            base = replace(base, above=Misses.of(high - issued.half_step() - cases.observed, on_upper, doubted))
        base = replace(base, **base.read(cases).fit_base(cases.observed, options.ensemble, options.member_groups))
        # The plain map reads neither times nor series of new forecasts.
        if isinstance(base.ensemble, Dressing) and options.adjust != "none":
            base = replace(base, widths=base._fit_widths(cases))
            base = replace(base, distinct_members=distinct_members(cases, base.read(cases)))
        return base

    def fit_series(self, cases: Cases, options: Options) -> "Base":
        """A copy with the widths of these cases' series, and for groups whether each is of counts."""
        base = replace(self, widths=None)
        if cases.series_apart and options.detects_counts:
            broken = np.bincount(cases.series_codes, cases.amounts % 1 != 0, len(cases.series_names))
            base = replace(base, counts=False, are_counts=BySeries(cases.series_names, (broken == 0).astype(float)))
        has_own_widths = (
            isinstance(base.ensemble, Dressing) if cases.series_apart else self.widths and self.widths.by_series
        )
        if not has_own_widths:
            return replace(base, widths=self.widths)
        cases = cases[~base.read(cases).certain()]
        if cases.series_apart or self.widths is None:
            return replace(base, widths=Widths.of_groups(cases, base.error_sizes(cases)))
        cases = cases[sampled_by_class(cases.series_codes, CASES_OF_OTHER_SERIES)]
        return replace(base, widths=self.widths.fit_series(cases, base.error_sizes(cases)))

    def read(self, cases: Cases) -> Kind:
        """The issued forecasts, with all that this fit knows of them."""
        counted = np.ones(len(cases), dtype=bool) if self.counts else cases.counts
        if self.are_counts:
            counted = self.are_counts.of(cases) > 0
        issued = cases.read(self, counted if counted is not None and counted.any() else None)
        return replace(issued, widening=self.widths.of(cases)) if self.widths else issued

    def forecast(self, cases: Cases) -> Forecast:
        """The base forecast of each case."""
        issued = self.read(cases)
        return self.finish(issued.distribution, issued)

    def finish(self, latent: Forecast, issued: Kind) -> Forecast:
        """Censor `latent` at the bounds, give the certain forecasts their own record, and round counts."""
        forecast = Censored(latent, *issued.bounds) if issued.is_bounded else latent
        if (certain := issued.certain()).any():
            forecast = Either(certain, Censored(self._by_misses(issued), *issued.bounds), forecast)
        return forecast if issued.counted is None else Counts(forecast, issued.counted)

    def probits(self, cases: Cases) -> Probits:
        """Where each outcome fell in its base forecast: z = Φ⁻¹(F(outcome))."""
        if isinstance(issued := cases.forecasts, Probabilities):
            return issued.probits(cases.observed).censor_extremes()

        def of_block(rows: slice) -> Probits:
            return Probits.of(self.forecast(cases[rows]), cases.observed[rows])

        return Probits.joined(list(in_threads(of_block, block_slices(len(cases)))))

    def error_sizes(self, cases: Cases) -> Floats:
        """How far each outcome lay from its base forecast's mean, in standard deviations."""
        issued = self.read(cases)
        mean, sd = issued.distribution.moments()
        return np.abs(cases.observed - issued.within_bounds(mean)) / sd

    def _fit_widths(self, cases: Cases) -> Widths | None:
        """The widths by lead and by series, or None if there is only one of each."""
        if not has_several_leads(cases) and (cases.series is None or not np.ptp(cases.series)):
            return None
        cases = cases[evenly_sampled(np.flatnonzero(~self.read(cases).certain()), MOST_CASES)]
        return Widths.fit(cases, self.error_sizes(cases))

    def _by_misses(self, issued: Kind) -> Normal:
        """For the certain forecasts, normals that pass their bound as often and as far as past ones did."""
        means = np.zeros(len(issued))
        sds = np.ones(len(issued))
        on_lower, on_upper = issued.on_bounds()
        low, high = issued.bounds
        for misses, bound, rows, inward in ((self.below, low, on_lower, 1), (self.above, high, on_upper, -1)):
            if misses:
                distance, sds[rows] = misses.normal()
                means[rows] = (bound + inward * (issued.half_step() + distance))[rows]
        return Normal(means, sds)


def _power(cases: Cases, lower: float | None) -> float:
    """The power that takes these cases' values to the working scale."""
    if cases.forecasts.is_latent:
        return AS_THEY_ARE
    if lower is None or not cases.forecasts.forecasts_amounts:
        return SQUARE_ROOT
    cases = cases[evenly_sampled(np.arange(len(cases)), MOST_CASES)]
    series = cases.series_codes
    return best_power(cases.forecasts.rough_moments()[0] - lower, cases.observed - lower, series)
