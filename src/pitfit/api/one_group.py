"""`fit_cases` and `backtest`: what `fit_archive` and `check` do to each group."""

from collections.abc import Callable

from pitfit.api.inputs import ADJUSTMENT_LEFT_OUT, log
from pitfit.backtesting.replay import chosen_half_life, replay
from pitfit.backtesting.verdict import Backtest, run_backtest
from pitfit.cases import Cases
from pitfit.groups.events import refuse_events
from pitfit.pipeline import fit_base
from pitfit.progress import no_tick
from pitfit.recalibrator import Recalibrator, fit_recalibrators
from pitfit.settings import NONE_BY_DEFAULT, Options


def fit_cases(cases: Cases, options: Options | None = None, tick: Callable[[], object] = no_tick) -> Recalibrator:
    """Fit the whole path from issued values to a recalibrated forecast, for one group of cases.

    Args:
        cases: Incomplete ones are left out.
        options: How to recalibrate. A half-life of "auto" is the one that does best in a backtest.
        tick: Called at each refit of that backtest.

    Examples:
        >>> cases = pitfit.Cases.of("members", rng.normal(size=(300, 8)), rng.normal(size=300))
        >>> pitfit.fit_cases(cases).predict(cases[:5]).shape
        (5,)
    """
    return fit_group(cases, _reviewed(cases, options), tick)


def fit_group(cases: Cases, options: Options, tick: Callable[[], object]) -> Recalibrator:
    """The same, for cases that have been reviewed."""
    options.settled_for(cases)  # to refuse what is wrong before any refit
    cases = cases.for_training()
    replayed = replay(cases, options, None, tick) if options.half_life == "auto" else None
    (fitted,) = fit_recalibrators(fit_base(cases, options), [chosen_half_life(options, replayed)])
    return fitted


def backtest(
    cases: Cases, options: Options | None = None, refits: int | None = None, tick: Callable[[], object] = no_tick
) -> Backtest:
    """Find whether recalibration would have paid on one group of cases.

    Args:
        cases: Incomplete ones are left out.
        options: How to recalibrate.
        refits: How often to fit again. By default 20, or 60 with a half-life.
        tick: Called at each refit.

    Examples:
        >>> pitfit.backtest(pitfit.Cases.of("pit", rng.beta(1, 3, 200)), refits=4).verdict
        'helps'
    """
    return run_backtest(cases, _reviewed(cases, options), refits, tick)


def _reviewed(cases: Cases, options: Options | None) -> Options:
    options = options or Options()
    refuse_events(cases, options)
    if options.adjust is NONE_BY_DEFAULT:
        log.info(ADJUSTMENT_LEFT_OUT)
    if options.adjust == "auto" and cases.timed and cases.timing_assumed:
        log.warning("Recent errors are not used, since Cases.of was given neither known= nor valid=")
    return options
