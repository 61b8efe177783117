from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pitfit


def test_recovers_the_width_and_the_blend(rng):
    members = 4 * rng.normal(size=(6000, 1)) + rng.normal(size=(6000, 8))
    observed = np.where(rng.uniform(size=6000) < 0.8, rng.normal(members[:, 0], 0.5), rng.normal(0, 4, 6000))
    dressing = pitfit.fit_dressing(members, observed, pitfit.Normal(0, 4))
    assert dressing.width == pytest.approx(0.5, abs=0.05)
    assert dressing.blend == pytest.approx(0.8, abs=0.03)
    for climatology in (None, stats.norm(0, 4)):
        assert pitfit.fit_dressing(members, observed, climatology).blend == pytest.approx(0.8, abs=0.03)


def test_no_nearby_setting_has_less_ignorance(rng):
    centres, spreads = rng.normal(0.5, 2, (1500, 1)), rng.uniform(0.3, 2, (1500, 1))
    members = np.maximum(rng.normal(centres, spreads, (1500, 10)), 0)
    members[:, 5:][rng.uniform(size=(1500, 5)) < 0.2] = np.nan
    observed = np.clip(centres[:, 0] + 1.3 * spreads[:, 0] * rng.standard_t(3, 1500), 0, 6)
    dressing = pitfit.fit_dressing(members, observed, follow_spread=True, lower=0, upper=6)
    best = pitfit.ignorance(dressing.predict(members), observed).mean()
    for name in ("width", "spread_factor", "sink", "blend"):
        for factor in (0.97, 1.02):
            rival = replace(dressing, **{name: getattr(dressing, name) * factor})
            assert pitfit.ignorance(rival.predict(members), observed).mean() > best


def test_no_width_collapses_onto_members_that_were_exactly_right(rng):
    values = (np.arange(100) % 2)[:, None] * rng.normal(5, 1, (100, 10))
    observed = (np.arange(100) % 2) * rng.normal(5, 1, 100)
    assert pitfit.fit_dressing(values, observed, False, follow_spread=True).width > 0.1
