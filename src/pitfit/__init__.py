"""Recalibrate probabilistic forecasts from their past PITs.

Every forecast goes down one line, and these folders hold its steps:

    formats -> layouts -> cases -> pipeline, which lists the stages -> coupling -> layouts again

`api` drives that line, `backtesting` replays it, and `reports` and `cli` tell of it. docs/contributing.md has the rest.

The public names are listed in __init__.pyi. They load on first use, so that the command and the workflow's jobs
start quickly.
"""

from importlib.util import find_spec

__version__ = "0.4.0"

# With `--sdm conda`, a bare Snakemake reads the workflow's settings through this package, and only the jobs have more.
if find_spec("lazy_loader"):
    import lazy_loader

    __getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
