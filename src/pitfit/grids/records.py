"""What is fitted or found at one grid point, as a row of numbers."""

import numpy as np

from pitfit.arrays import Floats
from pitfit.backtesting import VERDICTS, backtest, fit_cases
from pitfit.cases import Cases
from pitfit.densities.probit_gp.cells import CELLS
from pitfit.densities.shapes import ProbitSpline
from pitfit.ensembles.dressing import Dressing
from pitfit.errors import TooFewCasesError
from pitfit.products import Request, products
from pitfit.recalibrator import Base, Options

KNOTS = CELLS - 1
STATUSES = ("fitted", "no_data", "too_few_cases", "constant_outcomes")
GAIN = ("predicted", "predicted_sd", "predicted_low", "predicted_high")
BASE = ("width", "spread_factor", "sink", "tail_scale")
FITTED = ("status", "n", "effective_n", "half_life", *GAIN, *BASE)
CHECKED = (
    "n", "verdict", "drift", "predicted", "predicted_low", "predicted_high", "realised", "realised_low",
    "realised_high", "crps_before", "crps_after", "coverage_before", "coverage_after",
)  # fmt: skip


def fit_point(options: Options, cases: Cases) -> Floats:
    """The FITTED numbers, then the map's knots before and after."""
    row, count = np.full(len(FITTED) + 2 * KNOTS, np.nan), int(cases.complete.sum())
    row[:2] = _status(cases), count
    if row[0]:
        return row
    try:
        fitted = fit_cases(cases, options)
    except TooFewCasesError:
        row[0] = STATUSES.index("too_few_cases")
        return row
    calibration, base = fitted.calibration, fitted.base
    gain, knots = calibration.gain, calibration.density.parameters()
    head = [calibration.effective_n, calibration.details.get("half_life"), gain.mean, gain.sd, *gain.interval()]
    head += [*(getattr(base.ensemble, name, None) for name in BASE[:3]), base.tail_scale]
    row[2:] = np.concatenate([np.array(head, dtype=float), knots["z"], knots["w"]])
    return row


def apply_point(
    kind: str,
    levels: Floats | None,
    bounds: tuple[float | None, float | None],
    request: Request,
    values: Floats,
    row: Floats,
) -> Floats:
    """`row` holds the BASE numbers and the knots. A point that was not fitted gives missing values."""
    cases = Cases.of(kind, values.reshape(-1, values.shape[-1]), levels=levels)
    (width, spread_factor, sink, tail_scale), z, w = np.split(row, [len(BASE), len(BASE) + KNOTS])
    if np.isnan(z[0]):
        return np.full((len(cases), len(request.names) or values.shape[-1]), np.nan)
    dressing = None if np.isnan(width) else Dressing(width, 1.0, None, spread_factor, sink, *bounds)
    base = Base(*bounds, dressing, None if np.isnan(tail_scale) else tail_scale)
    return products(base, ProbitSpline(z, w), cases, request)


def check_point(options: Options, refits: int, cases: Cases) -> Floats:
    """The CHECKED numbers."""
    row = np.full(len(CHECKED), np.nan)
    row[0] = cases.complete.sum()
    result = None if _status(cases) else backtest(cases, options, refits)
    if result and (replay := result.replay):
        gains = [value for gain in (replay.predicted, replay.realised) for value in (gain.mean, gain.low, gain.high)]
        drifts = bool(result.drift and result.drift.detected)
        row[1:] = VERDICTS.index(result.verdict), drifts, *gains, *(replay.crps or (np.nan, np.nan)), *replay.coverage
    return row


def _status(cases: Cases) -> int:
    outcomes = cases.observed[cases.complete]
    if not len(outcomes):
        return STATUSES.index("no_data")
    return STATUSES.index("constant_outcomes" if len(outcomes) > 1 and np.ptp(outcomes) == 0 else "fitted")
