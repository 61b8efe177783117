import json
import os
from pathlib import Path

import numpy as np
import pytest
from loopback import Server

from pitfit.cli.main import main

# `make test-fast` leaves these out: they run Snakemake, other processes or many simulations.
SLOW = (
    "workflow/",
    "studies/test_ccsr.py",
    "api/test_at_size.py",
    "api/test_grids.py",
    "api/test_large_tables.py",
    "api/test_one_path.py",
    "api/test_sharing.py",
    "backtesting/test_drift.py",
    "crossings/",
    "densities/test_probit_gp.py",
    "released/",
)


def pytest_collection_modifyitems(items):
    for item in items:
        place = item.path.relative_to(Path(__file__).parent).as_posix()
        if place.startswith(SLOW) or "real_data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
    # The workflow's files take longest. Started last, they would leave a core idle.
    items.sort(key=lambda item: item.path.parent.name != "workflow")


@pytest.fixture
def rng():
    return np.random.default_rng(20190405)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("PITFIT_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: set PITFIT_TEST_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture
def server():
    with Server() as running:
        yield running


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in a scratch folder, and gives back what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PITFIT_TRACEBACK", "1")

    def run(*words, fails=False):
        status = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert bool(status) == fails, printed.err
        return json.loads(printed.out)["groups"] if "--json" in words and not fails else printed.out + printed.err

    return run
