import numpy as np
import xarray as xr

import pitfit


def test_a_pit_may_pass_1_by_rounding(rng):
    pits = np.append(rng.uniform(size=30), 1 + 9e-16)
    assert pitfit.fit_pit(pits).n == pitfit.fit_archive(xr.Dataset({"pit": ("time", pits)})).groups[()].calibration.n
