"""Outcomes in any form give the same simulated cases as outcomes beside their forecasts."""

import numpy as np
import pandas as pd
import pytest
from tool_outputs import PLAIN, actuals, windows

import pitfit

PLAIN_ARCHIVE = windows(series=("North", "south"))
FORECASTS = PLAIN_ARCHIVE.drop(columns="observed")
LONG = actuals(PLAIN_ARCHIVE, "site", "date", "sales")
WIDE = LONG.pivot(index="date", columns="site", values="sales")
FORMS = {
    "wide": WIDE,
    "wide, with more": WIDE.assign(west=1.0).rename_axis("when").reset_index(),
    "dict": dict(WIDE.items()),
    "panel": LONG.set_index(["site", "date"]),
    "unnamed panel": LONG.set_index(["site", "date"])["sales"].rename_axis([None, None]),
    "other heading": LONG.rename(columns={"site": "shop"}),
    "array": PLAIN_ARCHIVE["observed"].to_numpy(),
    "list": PLAIN_ARCHIVE["observed"].tolist(),
    "Series": PLAIN_ARCHIVE["observed"],
    "no time": PLAIN_ARCHIVE[["site", "observed"]],
}


def gain(source, outcomes=None, **flags):
    fit = pitfit.fit_archive(source, outcomes, **flags)[()]
    return fit.calibration.n, fit.gain.mean


@pytest.mark.parametrize("form", FORMS)
def test_each_form(form):
    assert gain(FORECASTS, FORMS[form]) == gain(PLAIN_ARCHIVE)


def test_naming_one_column_of_a_wide_table_does_not_give_it_to_every_series(tmp_path):
    WIDE.to_csv(tmp_path / "wide.csv")
    assert gain(FORECASTS, tmp_path / "wide.csv", observed="north") == gain(PLAIN_ARCHIVE)


def test_one_series_of_outcomes_for_several_is_warned_of():
    with pytest.warns(pitfit.PitfitWarning, match="does not say which site"):
        gain(FORECASTS, WIDE["North"])


def test_outcomes_in_order_must_be_as_many_and_agree_in_their_labels():
    with pytest.raises(pitfit.InputError, match="239 rows for 240 forecasts"):
        gain(FORECASTS, FORMS["array"][1:])
    with pytest.raises(pitfit.InputError, match="another site"):
        gain(FORECASTS, FORMS["no time"][::-1])


@pytest.mark.parametrize("name", ["y", None])
@pytest.mark.parametrize("numbered", [False, True])
def test_files_that_pandas_wrote_with_an_unnamed_index(name, numbered, tmp_path):
    plain = windows(series=("a",), stride=3).drop(columns="site")
    if numbered:
        for column in ("issue_time", "valid_time"):
            plain[column] = (plain[column] - pd.Timestamp("2014-12-01")).dt.days
    index = pd.Index(plain["valid_time"].to_numpy())
    headings = pd.MultiIndex.from_product([[name or 0], [float(column[1:]) for column in PLAIN]])
    pd.DataFrame(plain[PLAIN].to_numpy(), index, headings).to_csv(tmp_path / "past.csv")
    outcomes = pd.Series(plain["observed"].to_numpy(), index, name=name)
    (outcomes.reindex(range(200)) if numbered else outcomes).to_csv(tmp_path / "y.csv")
    assert gain(tmp_path / "past.csv", tmp_path / "y.csv") == pytest.approx(gain(plain))


def test_rs_row_names_are_no_times(tmp_path):
    for frame, name in ((FORECASTS, "past.csv"), (LONG, "y.csv"), (PLAIN_ARCHIVE[PLAIN], "bare.csv")):
        frame.set_axis(np.arange(len(frame)) + 1).to_csv(tmp_path / name, quoting=2)
    assert gain(tmp_path / "past.csv", tmp_path / "y.csv") == pytest.approx(gain(PLAIN_ARCHIVE))
    with pytest.raises(pitfit.InputError, match="300 rows for 240"):
        gain(tmp_path / "bare.csv", pd.Series(np.arange(300.0)))


def test_outcomes_at_the_ends_of_the_periods_that_are_forecast():
    plain = windows(series=("a",), freq="MS").drop(columns="site")
    periods = plain.assign(**{name: plain[name].dt.to_period("M") for name in ("issue_time", "valid_time")})
    outcomes = plain.set_index(plain["valid_time"] + pd.offsets.MonthEnd())["observed"]
    assert gain(periods.drop(columns="observed"), outcomes) == gain(plain)
