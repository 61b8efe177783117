import archives
import numpy as np
import pandas as pd
import pytest

import pitfit


def test_a_group_left_alone_keeps_its_forecast():
    model = pitfit.fit_archive(archives.table(count=30), by="site")
    output = model.apply(pd.DataFrame({"site": ["new"], "mean": 10.0, "sd": 1.0}), [0.1, 0.9], keep_unseen=True)
    np.testing.assert_allclose(output[["q0.1", "q0.9"]], [[8.718, 11.282]], atol=1e-3)


def test_constant_outcomes_get_no_verdict_and_no_change():
    frame = archives.table(count=40).assign(observed=5)
    assert pitfit.check(frame).groups[0]["verdict"] == "no evidence"
    with pytest.warns(pitfit.PitfitWarning, match="all the same"):
        pd.testing.assert_frame_equal(pitfit.fit_archive(frame).apply(frame), frame)


@pytest.mark.parametrize("name", ["model.json", "model.nc"])
def test_a_model_file_keeps_why_a_group_has_no_fit(name, tmp_path):
    frame = archives.table(count=40)
    sites = pd.concat([frame, frame.assign(site="stuck", observed=5.0), frame[:3].assign(site="short")])
    with pytest.warns(pitfit.PitfitWarning):
        pitfit.fit_archive(sites, by="site", output=tmp_path / name)
    model = pitfit.load(tmp_path / name)
    unfitted = (model.to_model() if name.endswith("nc") else model).unfitted
    found = {key: (why.status, why.n) for key, why in unfitted.items()}
    assert found == {("stuck",): ("constant_outcomes", 40), ("short",): ("too_few_cases", 3)}
