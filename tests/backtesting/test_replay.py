import archives
import numpy as np
import pytest

import pitfit


@pytest.mark.slow
def test_an_outcome_trains_nothing_until_it_is_known(rng):
    observed, times = rng.normal(1, 1, 120), np.arange(120)
    changed = np.where(times == 60, -4, observed)
    first, second = (
        pitfit.backtest(archives.standard_normal(outcomes, issued=times, known=times + 15), refits=120).replay
        for outcomes in (observed, changed)
    )
    affected = first.cases.issued[first.winnings != second.winnings]
    assert affected.tolist() == [60, *range(76, 120)]


def test_a_dry_start_does_not_stop_the_backtest(rng):
    values = np.maximum(rng.normal(size=(200, 6)), 0) * (np.arange(200) >= 70)[:, None]
    result = pitfit.backtest(pitfit.Cases.of("members", values[:, 1:], values[:, 0]), pitfit.Options(lower=0), refits=5)
    assert result.replay.cases.issued.min() > 70
