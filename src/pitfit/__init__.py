"""Recalibrate probabilistic forecasts from their past PITs.

Names load on first use, so that the command and the workflow's jobs start quickly.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from pitfit._api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # `from pitfit import submodule` asks here first, and must not load everything.
    if name == "__all__" or not (name.startswith("_") or find_spec(f"pitfit.{name}")):
        api = import_module("pitfit._api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'pitfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
