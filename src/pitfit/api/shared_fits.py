"""What is learnt from an archive's sample, and sent with each of its batches."""

from dataclasses import dataclass

from pitfit.api.scenarios import member_weight_of_sample
from pitfit.api.sharing import Sample, Sharing
from pitfit.backtesting.batches import SampleBacktest
from pitfit.backtesting.replay import fit_group
from pitfit.backtesting.verdict import Backtest, ShareOut, run_backtest
from pitfit.by_series import selected
from pitfit.errors import TooFewCasesError, warn
from pitfit.progress import Tick, no_tick
from pitfit.recalibrator import Recalibrator
from pitfit.reports.words import NOT_CONVERGED


@dataclass(frozen=True, eq=False)
class SharedFit:
    """The shared part of the `fit`, and the `member_weight` for scenarios."""

    sharing: Sharing
    fit: Recalibrator
    member_weight: float

    @classmethod
    def of(cls, sample: Sample | None) -> "SharedFit | None":
        """None if there is no sample, or its groups are too short to share anything."""
        if sample is None:
            return None
        try:
            fit = fit_group(sample.cases, sample.sharing.options)
        except TooFewCasesError:
            if sample.sharing.is_of_groups:
                return None
            raise
        if not _can_be_shared(fit, sample.sharing):
            return None
        if not fit.converged:
            warn(NOT_CONVERGED)
        return cls(sample.sharing, selected(fit, ()), member_weight_of_sample(sample.cases))


@dataclass(frozen=True, eq=False)
class SharedBacktest:
    """The sample's own `result`, and what the batches need of that."""

    sharing: Sharing
    for_batches: SampleBacktest
    result: Backtest | None

    @classmethod
    def of(
        cls, sample: Sample | None, refits: int | None, tick: Tick = no_tick, share_out: ShareOut | None = None
    ) -> "SharedBacktest | None":
        """None as for a `SharedFit`. Groups each get a result of their own, so their sample's is not kept."""
        if sample is None:
            return None
        sharing = sample.sharing
        result = run_backtest(sample.cases, sharing.options, refits, tick, share_out)
        if result.final is None and not sharing.is_of_groups:
            fit_group(sample.cases, sharing.options)  # to raise the reason
        if result.final is None or not _can_be_shared(result.final, sharing):
            return None
        for_batches = SampleBacktest.of(result, sample.cases, sharing.options)
        return cls(sharing, for_batches, None if sharing.is_of_groups else result)


def _can_be_shared(fit: Recalibrator, sharing: Sharing) -> bool:
    return not sharing.is_of_groups or bool(fit.adjustment and fit.adjustment.regressions)
