import archives
import numpy as np
import pandas as pd
import pytest

import pitfit


@pytest.mark.parametrize("adjust", ["auto", "none"])
def test_a_few_outliers_do_not_decide_a_fit(adjust):
    frame = archives.table(count=300, bias=0)
    frame.loc[[40, 150, 260], "observed"] = [812.0, -430.0, 1500.0]
    with pytest.warns(pitfit.PitfitWarning, match="left out of the fit: 3, at the data frame, index 260"):
        model = pitfit.fit_archive(frame, adjust=adjust)
    np.testing.assert_allclose(model.apply(pd.DataFrame({"mean": [10.0], "sd": 1.0})), [[10, 1]], atol=0.06)


def test_a_bad_forecast_of_an_ordinary_outcome_counts():
    frame = archives.table(count=200, bias=0)
    frame[["mean", "observed"]] += 60 * np.sin(np.arange(200) / 10)[:, None]
    frame.loc[16, "observed"] = -40
    assert pitfit.fit_archive(frame, adjust="none").groups[()].calibration.n == 200
