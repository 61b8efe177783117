import archives
import numpy as np
import pandas as pd
import pytest

import pitfit


@pytest.mark.parametrize("code", [-999, -99.9, 9999, 1e20, 1234.5])
@pytest.mark.parametrize(("kind", "column"), [("normal", "observed"), ("normal", "mean"), ("members", "m3")])
def test_a_missing_code_stops_the_run_until_it_is_named(code, kind, column):
    frame = archives.table(kind, 100)
    coded, blank = (frame.assign(**{column: frame[column].mask(frame.index % 40 == 7, x)}) for x in (code, np.nan))
    with pytest.raises(pitfit.InputError, match=rf"index 7, column '{column}'; .* index 47.*missing="):
        pitfit.fit_archive(coded)
    found, expected = pitfit.fit_archive(coded, missing=code, adjust="none"), pitfit.fit_archive(blank, adjust="none")
    pd.testing.assert_frame_equal(found.apply(coded, [0.3]).iloc[:, -1:], expected.apply(blank, [0.3]).iloc[:, -1:])


@pytest.mark.parametrize("column", ["sd", "wind"])
def test_codes_are_found_among_spreads_and_predictors_too(column, rng):
    frame = archives.table(count=100).assign(wind=rng.normal(size=100))
    coded, blank = (frame.assign(**{column: frame[column].mask(frame.index % 40 == 7, x)}) for x in (9999, np.nan))
    with pytest.raises(pitfit.InputError, match=f"'{column}'.*missing=9999"):
        pitfit.fit_archive(coded, given="wind")
    found, expected = (pitfit.fit_archive(part, given="wind", missing=9999).groups[()] for part in (coded, blank))
    assert found.gain.mean == expected.gain.mean


def test_a_code_is_blanked_before_its_units_are_converted(rng):
    archive = archives.station(rng)
    archive["obs"] = (archive["obs"] + 273.15).where(np.arange(60) != 9, -999).assign_attrs(units="K")
    assert pitfit.fit_archive(archive, missing=-999, adjust="none").groups[()].calibration.n == 59
