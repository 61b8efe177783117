import archives
import pandas as pd
import pytest

import pitfit


@pytest.mark.parametrize("kind", ["normal", "members", "quantiles"])
def test_a_calibrated_forecast_is_left_nearly_alone(kind):
    frames = [archives.table(kind, 300, bias=0, seed=seed).assign(site=seed) for seed in range(12)]
    table = pitfit.check(pd.concat(frames), by="site", refits=4).table
    assert (table["score_recalibrated"] / table["score_issued"]).mean() < 1.01
    assert (table["verdict"] != "no evidence").sum() <= 1
