"""Recalibrate probabilistic forecasts from their past PITs.

Names load on first use, so that the command and the workflow's jobs start quickly.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from pitfit._api import *  # noqa: F403
    from pitfit.grids.fitting import backtest_grid as backtest_grid
    from pitfit.grids.fitting import fit_grid as fit_grid
    from pitfit.grids.model import GridModel as GridModel

# Apart from the rest, because they load xarray.
_GRID_NAMES = {"backtest_grid": "fitting", "fit_grid": "fitting", "GridModel": "model"}


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return [*import_module("pitfit._api").__all__, *_GRID_NAMES]
    if name in _GRID_NAMES:
        return getattr(import_module(f"pitfit.grids.{_GRID_NAMES[name]}"), name)
    # `from pitfit import submodule` asks here first, and must not load everything.
    if not name.startswith("_") and not find_spec(f"pitfit.{name}") and name in __getattr__("__all__"):
        globals()[name] = getattr(import_module("pitfit._api"), name)
        return globals()[name]
    raise AttributeError(f"module 'pitfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
