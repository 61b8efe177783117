# The public names. Everything else may change between releases.

from .api.checking import CheckResult as CheckResult
from .api.checking import check as check
from .api.fitting import fit_archive as fit_archive
from .api.grid_model import GridModel as GridModel
from .api.grids import backtest_grid as backtest_grid
from .api.grids import fit_grid as fit_grid
from .api.loading import load as load
from .api.model import Model as Model
from .api.one_group import backtest as backtest
from .api.one_group import fit_cases as fit_cases
from .api.status import Status as Status
from .backtesting.verdict import Backtest as Backtest
from .cases import Cases as Cases
from .densities.base import Gain as Gain
from .densities.calibration import Calibration as Calibration
from .densities.calibration import fit as fit
from .densities.calibration import fit_pit as fit_pit
from .ensembles.bma import BMA as BMA
from .ensembles.bma import fit_bma as fit_bma
from .ensembles.dressing import Dressing as Dressing
from .ensembles.dressing import fit_dressing as fit_dressing
from .errors import InputError as InputError
from .errors import PitfitWarning as PitfitWarning
from .errors import TooFewCasesError as TooFewCasesError
from .fits.recalibrator import Recalibrator as Recalibrator
from .forecasts.base import Forecast as Forecast
from .forecasts.censored import Censored as Censored
from .forecasts.mixture import Mixture as Mixture
from .forecasts.normal import Normal as Normal
from .forecasts.quantiles import Quantiles as Quantiles
from .settings import Options as Options
from .verification.dependence import Estimate as Estimate
from .verification.dependence import autocorrelation as autocorrelation
from .verification.dependence import block_bootstrap as block_bootstrap
from .verification.dependence import thin as thin
from .verification.pits import pit as pit
from .verification.pits import pit_interval as pit_interval
from .verification.scores import crps as crps
from .verification.scores import entropy_game as entropy_game
from .verification.scores import ignorance as ignorance
from .verification.scores import kelly_growth as kelly_growth

__version__: str
