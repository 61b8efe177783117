import doctest
import inspect
import re
from functools import cached_property
from types import FunctionType

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pitfit

NORMAL = pitfit.Normal([0, 0], 1)
ABOVE_ONE = pitfit.Cases.of("normal", np.tile([0, 1], (20, 1)), np.arange(20.0)), pitfit.Options(upper=1)
# For each function, and each class that users build, the arguments of a call that its docstring says is refused.
REFUSED = {
    "Censored": (NORMAL, 1, 0),
    "Mixture": ([-1, 2], [0, 1], [1, 1]),
    "Normal": (0, -1),
    "Options": ("guess",),
    "Quantiles": ([0.5, 1.5], [0, 1]),
    "autocorrelation": ([1, 1, 1, 1],),
    "backtest": ABOVE_ONE,
    "backtest_grid": (pd.DataFrame(),),
    "block_bootstrap": ([1, np.nan],),
    "check": (pd.DataFrame({"pit": [2.0]}),),
    "crps": (NORMAL, [1, 2, 3]),
    "entropy_game": (NORMAL, NORMAL, [1, 2, 3]),
    "fit": (NORMAL, [1, 2]),
    "fit_archive": (pd.DataFrame({"pit": [0.2, 0.7]}),),
    "fit_bma": (np.eye(20), [1, 2]),
    "fit_cases": ABOVE_ONE,
    "fit_dressing": (np.eye(20), [1, 2]),
    "fit_grid": (pd.DataFrame(),),
    "fit_pit": ([0.5, 2],),
    "ignorance": (NORMAL, [1, 2, 3]),
    "kelly_growth": (["a"],),
    "load": (__file__,),
    "pit": (NORMAL, [1, 2, 3]),
    "pit_interval": (NORMAL, [1, 2, 3]),
    "thin": ([1, 2], 0),
}


@pytest.mark.parametrize("name", pitfit.__all__)
def test_each_public_name_explains_its_arguments_and_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = getattr(pitfit, name)
    explained = thing.__doc__.split("Examples:")[0]
    # Users never build a result themselves, and exceptions have no signature.
    if name != "CheckResult" and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        assert [one for one in inspect.signature(thing).parameters if not re.search(rf"\b{one}\b.*:", explained)] == []
    names = {"np": np, "pd": pd, "xr": xr, "pitfit": pitfit, "rng": np.random.default_rng(0)}
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(thing.__doc__, names, name, None, None))
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("name", sorted({*REFUSED, *(name for name in pitfit.__all__ if name.islower())}))
def test_each_says_what_it_raises(name):
    thing = getattr(pitfit, name)
    with pytest.raises(pitfit.InputError) as caught:
        thing(*REFUSED[name])
    assert f"{caught.type.__name__}: " in thing.__doc__.partition("Raises:")[2]


@pytest.mark.parametrize("name", [name for name in pitfit.__all__ if not name.islower()])
def test_every_method_of_a_public_class_has_a_docstring_that_begins_alone(name):
    owner = getattr(pitfit, name)
    for member, found in vars(owner).items():
        if not member.startswith("_") and isinstance(found, FunctionType | property | classmethod | cached_property):
            assert not re.match(
                r"$|(The same|It|They|Those|That)[ ,](?!fit)", inspect.getdoc(getattr(owner, member)) or ""
            )
