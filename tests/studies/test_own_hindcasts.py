"""A user's hindcasts: starts that are months apart, and observations in a table."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter
from stand_ins import CONFIG
from statsmodels.tsa.stattools import acf

import pitfit
from pitfit.studies.enso.bma import bma_forecasts
from pitfit.studies.enso.catalogue import dataset_named, title_of
from pitfit.studies.enso.observations import read_observations
from pitfit.studies.enso.pairing import paired_cases
from pitfit.studies.enso.persistence import correlogram
from pitfit.studies.enso.sensitivity import slope_a_decade
from pitfit.studies.enso.study import nearest_leads
from pitfit.studies.forecasts import compute_pits

DATES = pd.date_range("1961-01", "2020-12", freq="MS")
GAUGE = {"label": "a gauge", "format": "csv", "variable": "level", "time": "date", "quantity": "other", "file": "g.csv"}
MEMORY = 0.9


def lake(folder, change, last="2020-10"):
    """The errors are AR(1) from month to month."""
    rng = np.random.default_rng(0)
    level = rng.normal(0, 10, len(DATES))
    forecast = level + lfilter([1], [1, -MEMORY], rng.normal(0, 0.3, len(DATES)))
    field = xr.DataArray(forecast[:, None, None], {"init": DATES, "step": [0]}, ("init", "step", "number"))
    change(field).to_dataset(name="level").to_netcdf(folder / "lake.nc")
    pd.DataFrame({"Date": DATES + pd.Timedelta(days=14), "Level": level}).to_csv(folder / "g.csv", index=False)
    layout = {"variable": "level", "start": "init", "lead": "step", "member": "number", "start_month": 0}
    mine = {"label": "a lake", "name": "Lake level", "units": "m", "starts": ["1961-01", last], "observations": "gauge"}
    mine |= {"layout": layout | {"quantity": "other"}, "hindcasts": [{"file": "lake.nc"}]}
    dataset = dataset_named(CONFIG | {"datasets": {"lake": mine}, "observation_sources": {"gauge": GAUGE}}, "lake")
    assert title_of(dataset) == "Forecasts of Lake level"
    return paired_cases(dataset, [folder / "lake.nc", folder / "g.csv"], 0)


def test_quarterly_starts_have_the_same_autocorrelation_padded_or_not(tmp_path):
    quarterly = lake(tmp_path, lambda field: field[::3])
    with pytest.warns(pitfit.PitfitWarning, match="No model has a run at 478 starts"):
        padded = lake(tmp_path, lambda field: field[::3].reindex(init=DATES))
    assert quarterly.sizes["case"] == 240
    pits = [
        compute_pits(bma_forecasts(cases, [1], n))["pit"].sel(lead=1) for cases, n in ((quarterly, 40), (padded, 120))
    ]
    plain, spaced = map(correlogram, pits)
    assert plain.lags.tolist() == spaced.lags.tolist() == list(range(0, 37, 3))
    np.testing.assert_allclose(plain.correlation, spaced.correlation)
    np.testing.assert_allclose(plain.correlation, acf(pits[0], nlags=12))
    assert plain.reach >= 9


def test_a_start_that_is_lacking_from_the_spacing_is_named(tmp_path):
    with pytest.raises(pitfit.InputError, match="lacks 1962-01: it has 239 starts, 3 months apart"):
        lake(tmp_path, lambda field: field[::3].drop_isel(init=4))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2001-01-01,1\n2001-01-02,2", "2001-01 more than once"),
        ("2001-01-01,1\n,2", "row 3, column 'date': the date is missing"),
        ("01/02/2001,1\n01/03/2001,2", "day or the month first; write the dates as YYYY-MM-DD"),
        ("1,1\n2,2", "holds no dates"),
        ("2001-01-01,1\n2001-02-01,2\n2001-03-01,3\n2001-04-01,-999", r"missing: \[-999\]"),
    ],
)
def test_a_doubtful_table_of_observations_is_refused(rows, cause, tmp_path):
    (tmp_path / "g.csv").write_text(f"date,level\n{rows}\n")
    with pytest.raises(pitfit.InputError, match=cause):
        read_observations(tmp_path / "g.csv", GAUGE)


def test_a_stated_code_is_missing(tmp_path):
    (tmp_path / "g.csv").write_text("date;level\n2001-02;2,5\n2001-01;-999\n2001-03;1\n")
    found = read_observations(tmp_path / "g.csv", GAUGE | {"missing": [-999]})
    np.testing.assert_array_equal(found.sel(month=12 * 2001 + np.arange(3)), [np.nan, 2.5, 1])


def test_a_drift_has_the_error_that_simulation_shows(rng):
    cases = {"case": DATES.strftime("%Y-%m")}
    noise = lfilter([1], [1, -0.7], rng.normal(size=(200, len(DATES))))
    slopes, errors = np.transpose([slope_a_decade(xr.DataArray(np.arange(720) / 120 + one, cases)) for one in noise])
    assert slopes.mean() == pytest.approx(1, abs=0.02)
    assert errors.mean() == pytest.approx(slopes.std(), rel=0.2)


def test_no_lead_is_shown_twice():
    assert nearest_leads([4, 8, 11], xr.DataArray(np.arange(1, 8))) == [4, 6, 7]
    assert nearest_leads([4, 8, 11], xr.DataArray([4, 8])) == [4, 8]
