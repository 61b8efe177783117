"""Recalibrate probabilistic forecasts from their past PITs.

The public names are listed in __init__.pyi. They load on first use, so that the command and the workflow's jobs
start quickly.
"""

import lazy_loader

__version__ = "0.4.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
