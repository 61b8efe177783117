"""The public names. Everything else may change between releases."""

from pitfit.backtesting import Backtest, backtest, fit_cases
from pitfit.calibration import Calibration, fit, fit_pit
from pitfit.cases import Cases
from pitfit.densities.base import Gain
from pitfit.dependence import Estimate, autocorrelation, block_bootstrap, thin
from pitfit.ensembles.bma import BMA, fit_bma
from pitfit.ensembles.dressing import Dressing, fit_dressing
from pitfit.errors import InputError, PitfitWarning, TooFewCasesError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.censored import Censored
from pitfit.forecasts.mixture import Mixture
from pitfit.forecasts.normal import Normal
from pitfit.forecasts.quantiles import Quantiles
from pitfit.io.model_files import load
from pitfit.model import Model
from pitfit.pits import pit, pit_interval
from pitfit.recalibrator import Options, Recalibrator
from pitfit.scores import crps, entropy_game, ignorance, kelly_growth

__all__ = [
    "BMA",
    "Backtest",
    "Calibration",
    "Cases",
    "Censored",
    "Dressing",
    "Estimate",
    "Forecast",
    "Gain",
    "InputError",
    "Mixture",
    "Model",
    "Normal",
    "Options",
    "PitfitWarning",
    "Quantiles",
    "Recalibrator",
    "TooFewCasesError",
    "autocorrelation",
    "backtest",
    "block_bootstrap",
    "crps",
    "entropy_game",
    "fit",
    "fit_bma",
    "fit_cases",
    "fit_dressing",
    "fit_pit",
    "ignorance",
    "kelly_growth",
    "load",
    "pit",
    "pit_interval",
    "thin",
]
