import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pitfit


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
