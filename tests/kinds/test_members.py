from dataclasses import replace

import archives
import numpy as np
import pandas as pd
import pytest

import pitfit
from pitfit.stages.blend import Blend

ADJUSTMENTS = pytest.mark.parametrize("adjust", ["auto", "none"])


@ADJUSTMENTS
@pytest.mark.parametrize("signal", [0, 5])
def test_a_larger_ensemble_is_allowed_for(adjust, signal, rng):
    def ensemble(count, size):
        centre = rng.normal(0, signal, count)
        return pd.DataFrame(
            {"observed": rng.normal(centre), **archives.member_columns(rng.normal(centre, 1, (size, count)).T)}
        )

    output = pitfit.fit_archive(ensemble(2000, 5), adjust=adjust).apply(ensemble(200, 51), [0.05, 0.95])
    assert (output["q0.95"] - output["q0.05"]).mean() / 2 == pytest.approx(1.645, abs=0.1)


def test_a_member_that_never_appears_gets_no_weight(rng):
    frame = archives.dated(observed=rng.normal(size=80), m1=rng.normal(size=80), m2=np.nan, m3=rng.normal(size=80))
    found, expected = (
        pitfit.fit_archive(part, ensemble="bma").apply(part, [0.9])["q0.9"]
        for part in (frame, frame.drop(columns="m2"))
    )
    np.testing.assert_allclose(found, expected, atol=0.05)


def test_small_counts_that_are_left_alone_keep_their_members_own_chances(rng):
    values = rng.poisson(rng.uniform(0.2, 0.8, (400, 1)), (400, 30)).astype(float)
    cases = pitfit.Cases.of("members", values, rng.poisson(0.5, 400))
    fitted = pitfit.fit_cases(cases, pitfit.Options(lower=0, adjust="auto"))
    idle = replace(
        fitted, adjustment=replace(fitted.adjustment, stages=[Blend(fitted.adjustment[Blend].own_quantiles)])
    )
    for count in (0, 1, 2):
        chances, shares = idle.predict(cases).sf(count), (values > count).mean(axis=1)
        np.testing.assert_allclose(chances[shares > 0], shares[shares > 0], atol=0.5 / 30)
        assert chances[shares == 0].min(initial=1) > 0
        assert chances[shares == 0].max(initial=0) <= 0.5 / 30  # what no member shows is worth under half of one
