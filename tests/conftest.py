import os
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(20190405)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("PITFIT_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: set PITFIT_TEST_DATA to its folder")
    return Path(folder).resolve()
