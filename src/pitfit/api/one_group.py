"""`fit_cases` and `backtest`: `fit_archive` and `check`, for one group of cases that are given as arrays."""

from collections.abc import Callable
from dataclasses import replace

from pitfit.api.archive_reader import ArchiveReader
from pitfit.api.batches.workers import Workers
from pitfit.api.fitting import fit_model
from pitfit.api.inputs import Inputs, log
from pitfit.api.replaying import ArchiveBacktest
from pitfit.backtesting.verdict import Backtest
from pitfit.cases import Cases
from pitfit.errors import TooFewCasesError
from pitfit.fits.recalibrator import Recalibrator
from pitfit.messages.progress import Tick, no_tick
from pitfit.settings import Options
from pitfit.storage.records import fields_of


def fit_cases(cases: Cases, options: Options | None = None, tick: Callable[[], object] = no_tick) -> Recalibrator:
    """Fit the whole path from issued values to a recalibrated forecast, for one group of cases.

    Args:
        cases: Incomplete ones are left out.
        options: How to recalibrate. A half-life of "auto" is the one that does best in a backtest.
        tick: Called at each refit of that backtest.

    Raises:
        InputError: If a value is impossible, such as an outcome beyond a bound.
        TooFewCasesError: If there are too few complete cases, or their outcomes are all the same.

    Examples:
        >>> cases = pitfit.Cases.of("members", rng.normal(size=(300, 8)), rng.normal(size=300))
        >>> pitfit.fit_cases(cases).predict(cases[:5]).shape
        (5,)
    """
    if not len(cases):
        raise TooFewCasesError("too few cases: there are none")
    model = fit_model(_reader(cases, options, tick, backtests=False), Workers())
    if model.unfitted:
        raise TooFewCasesError(model.unfitted[()].reason)
    return model[()]


def backtest(
    cases: Cases, options: Options | None = None, refits: int | None = None, tick: Callable[[], object] = no_tick
) -> Backtest:
    """Find whether recalibration would have paid on one group of cases.

    Args:
        cases: Incomplete ones are left out.
        options: How to recalibrate.
        refits: How often to fit again. By default 20, or 60 with a half-life.
        tick: Called at each refit.

    Raises:
        InputError: If a value is impossible, such as an outcome beyond a bound.

    Examples:
        >>> pitfit.backtest(pitfit.Cases.of("pit", rng.beta(1, 3, 200)), refits=4).verdict
        'helps'
    """
    if not cases.complete.any():
        return Backtest(0, None, None, None, cases.timing_assumed)
    # Its replay is to hold every scored case, so however many its series are, they are not sampled.
    result = ArchiveBacktest(_reader(cases, options, tick, backtests=True), refits, Workers(), lambda: None)
    (record,) = result.records
    return replace(result.details(record)[0], doubts=tuple(record["doubts"]))


def _reader(cases: Cases, options: Options | None, tick: Tick, backtests: bool) -> ArchiveReader:
    inputs = Inputs.read(cases, (), (), fields_of(options or Options()), backtests)
    if inputs.options.adjust == "auto" and cases.timed and cases.timing_assumed:
        log.warning("Recent errors are not used, since Cases.of was given neither known= nor valid=")
    return ArchiveReader(replace(inputs, tick=tick), may_be_empty=True)
