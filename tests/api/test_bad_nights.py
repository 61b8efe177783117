"""What one night's trouble must not do to a model."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from nights import BIASES, forecasts_of, issued_on, stations

import pitfit

FRAME = stations(170, correlation=0.8)


@pytest.fixture(scope="module")
def model():
    return pitfit.fit_archive(issued_on(FRAME, 0, 120))


def with_first_row(frame, **changes):
    frame = frame.copy()
    for name, change in changes.items():
        frame.loc[frame.index[0], name] += change
    return frame


YEARS = pd.Timedelta(days=1000)
SPOILT = {
    "misdated": {"issue_date": YEARS, "valid_date": YEARS},
    "far from their forecasts": {"observed": 900},
}


@pytest.mark.parametrize("why", SPOILT)
def test_a_bad_row_is_named_and_changes_nothing(why, model):
    night = issued_on(FRAME, 120)
    with pytest.warns(pitfit.PitfitWarning, match=f"1 outcomes are left out.*{why}.*index 480"):
        spoilt = model.update(with_first_row(night, **SPOILT[why]))
    for later in (issued_on(FRAME, 120)[1:], issued_on(FRAME, 121, 125)):
        today = forecasts_of(FRAME, 126)
        pd.testing.assert_frame_equal(
            spoilt.update(later).apply(today), model.update(night[1:]).update(later).apply(today)
        )


def test_a_spike_among_the_outcomes_given_to_apply_moves_no_forecast(model):
    days = issued_on(FRAME, 120, 123)
    spiked, lacking = (model.apply(with_first_row(days, observed=change)) for change in (900, float("nan")))
    assert spiked["mean"].tolist() == pytest.approx(lacking["mean"].tolist(), abs=0.5)


def test_a_whole_night_that_is_misdated_does_no_lasting_harm(model):
    night = issued_on(FRAME, 120)
    spoilt = model.update(night.assign(issue_date=night["issue_date"] + YEARS, valid_date=night["valid_date"] + YEARS))
    first, second = (one.update(issued_on(FRAME, 120, 140)).apply(forecasts_of(FRAME, 141)) for one in (spoilt, model))
    pd.testing.assert_frame_equal(first, second)


def test_a_record_may_pause(model):
    assert model.update(issued_on(FRAME, 165, 168)).status().last_update["taken"] == 12


def test_a_night_in_other_units_needs_attention(model):
    with pytest.warns(pitfit.PitfitWarning, match="4 outcomes are left out"):
        spoilt = model.update(issued_on(FRAME, 120).assign(observed=lambda night: night["observed"] + 273.15))
    assert "left out more outcomes than it took in" in spoilt.status().attention[0]


def test_a_late_rerun_gets_what_it_got_and_a_very_late_one_keeps_the_biases(model, caplog):
    rerun = forecasts_of(FRAME, 123)
    before = model.update(issued_on(FRAME, 120, 122)).apply(rerun)
    pd.testing.assert_frame_equal(model.update(issued_on(FRAME, 120, 128)).apply(rerun), before)
    with caplog.at_level("INFO", "pitfit"):
        late = model.update(issued_on(FRAME, 120, 160)).apply(rerun)
    assert (late["mean"] - rerun["mean"]).tolist() == pytest.approx(list(BIASES.values()), abs=0.7)
    assert "4 forecasts are older than the model's recent errors" in caplog.text


@pytest.mark.parametrize("name", ["model.json", "model.nc"])
def test_two_jobs_both_count_or_the_loser_fails(name, model, tmp_path):
    path = tmp_path / name
    model.save(path)
    nights = issued_on(FRAME, 120, 125)
    north, south = nights[nights["station"] < "M"], nights[nights["station"] > "M"]
    one, two, three = (pitfit.load(path) for _ in range(3))
    one.update(north, output=path)
    two.update(south, output=path)
    assert pitfit.load(path).update(nights).status().last_update["taken"] == 0
    with pytest.raises(pitfit.InputError, match="has changed since this model was loaded"):
        three.update(north).save(path)
    if name == "model.nc":
        with pytest.raises(pitfit.InputError, match="has changed since this model was loaded"):
            three.update(north).compute().save(path)
    fresh = pitfit.load(path).update(issued_on(FRAME, 125))
    fresh.save(path)
    fresh.update(issued_on(FRAME, 126)).save(path)


def test_jobs_that_race_take_turns(model, tmp_path):
    model.save(path := tmp_path / "model.json")
    nights = issued_on(FRAME, 120, 125)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: pitfit.load(path).update(nights[nights["station"] == name], output=path), BIASES))
    assert pitfit.load(path).update(nights).status().last_update["taken"] == 0


# It takes the lock, begins to write, and is killed.
KILLED = """
import os, sys
from pitfit.storage.atomic import replacing
from pitfit.storage.revisions import locked
with locked(sys.argv[1]), replacing(sys.argv[1]) as temporary:
    temporary.write_text("half a model")
    os.kill(os.getpid(), 9)
"""


def test_a_kill_leaves_a_whole_model_no_lock_and_in_the_end_no_litter(model, tmp_path):
    model.save(path := tmp_path / "model.json")
    assert subprocess.run([sys.executable, "-c", KILLED, path]).returncode != 0
    assert len(list(tmp_path.glob("*.part.*"))) == 1
    pitfit.load(path).update(issued_on(FRAME, 120), output=path)
    assert {file.name for file in tmp_path.iterdir()} == {"model.json"}


def test_the_model_file_does_not_grow(model, tmp_path):
    sizes = []
    for start in (120, 145):
        model = model.update(issued_on(FRAME, start, start + 25), output=tmp_path / "model.json")
        sizes.append(Path(tmp_path, "model.json").stat().st_size)
    assert sizes[1] < 1.02 * sizes[0]
