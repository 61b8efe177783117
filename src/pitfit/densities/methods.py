"""The table of estimators. A new one is a function from a Sample to a Fit, and a line here."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

from pitfit.errors import InputError

if TYPE_CHECKING:
    from pitfit.densities.base import Fit

DEFAULT_METHOD = "probit-gp"
# Named, not imported, to keep start-up quick: the baselines load much of SciPy and scikit-learn.
METHODS = {
    "probit-gp": ("pitfit.densities.probit_gp.estimator", "fit_probit_gp"),
    "gpme": ("pitfit.densities.gpme", "fit_gpme"),
    "histogram": ("pitfit.densities.baselines", "fit_histogram"),
    "kde": ("pitfit.densities.baselines", "fit_kde"),
    "isotonic": ("pitfit.densities.baselines", "fit_isotonic"),
    "beta": ("pitfit.densities.baselines", "fit_beta"),
}


def check_method(method: str, with_half_life: bool = False) -> None:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if with_half_life and method != DEFAULT_METHOD:
        raise InputError(f"a half-life can be used only with method {DEFAULT_METHOD!r}, not {method!r}")


def estimator_for(method: str) -> Callable[..., "Fit"]:
    module, function = METHODS[method]
    return getattr(import_module(module), function)
