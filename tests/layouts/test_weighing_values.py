"""Recognition weighs the values as well as the names. Each table gives the numbers of its plainly named twin."""

import archives
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from advice_inputs import as_dataset, deciles, members, normals, numbered_rows, results, teams

import pitfit

LEVELS = [0.1, 0.5, 0.9]
NAMES = ["q0.1", "q0.5", "q0.9"]


def quantiles_from(table, **settings):
    return pitfit.fit_archive(table, **settings).apply(table, LEVELS)[NAMES].to_numpy()


@pytest.mark.parametrize(
    "names",
    [
        ("P10_MW", "P50_MW", "P90_MW"),
        ("P10 (MW)", "Forecast (MW)", "P90 (MW)"),
        ("p10 [m3/s]", "p50 [m3/s]", "p90 [m3/s]"),
        ("P10\uff08MW\uff09", "Forecast\uff08MW\uff09", "P90\uff08MW\uff09"),
        ("p10_load", "p50_load", "p90_load"),
        ("Day-ahead 6PM P10", "Day-ahead 6PM forecast", "Day-ahead 6PM P90"),
    ],
)
def test_a_unit_or_a_vendors_words_hide_no_quantile(names):
    np.testing.assert_allclose(quantiles_from(deciles(*names)), quantiles_from(deciles(*NAMES)))


def test_units_in_names_must_agree():
    with pytest.raises(pitfit.InputError, match="in different units"):
        pitfit.fit_archive(deciles("P10 (MW)", "P50 (GW)", "P90 (MW)"))
    model = pitfit.fit_archive(deciles("P10 (MW)", "P50 (MW)", "P90 (MW)"))
    with pytest.raises(pitfit.InputError, match="is in GW, but the model was fitted in MW"):
        model.apply(deciles("P10 (GW)", "P50 (GW)", "P90 (GW)"))


@pytest.mark.parametrize(
    ("names", "levels"),
    [(("at5", "at50", "at95"), "0.05, 0.5, 0.95"), (("dry", "usual", "wet"), "0.1, 0.5, 0.9")],
)
def test_the_levels_that_are_offered_follow_the_names(names, levels):
    shuffled = deciles(*names).iloc[:, ::-1]
    with pytest.raises(pitfit.InputError, match="look like quantiles") as refusal:
        pitfit.fit_archive(shuffled, combine=True)
    assert f"levels=[{levels}]" in str(refusal.value)


def test_forecasters_with_different_biases_are_no_quantiles(rng):
    frame = archives.table(count=100)
    biased = {name: frame["mean"] + rng.normal(bias, 1, 100) for name, bias in {"a": -1, "b": 0, "c": 1}.items()}
    table = frame[["date", "observed"]].assign(**biased).rename(columns={"date": "ds", "observed": "y"})
    assert pitfit.fit_archive(table.assign(unique_id="x"), combine=True).kind == "point"


@pytest.mark.parametrize("label", ["run", "ens", "k"])
def test_rows_that_differ_only_in_a_counter_are_members(label):
    np.testing.assert_allclose(quantiles_from(numbered_rows(label)), quantiles_from(members()))


def test_they_are_so_even_if_one_row_lacks_the_outcome():
    rows = numbered_rows("run")
    rows.loc[0, "observed"] = np.nan
    np.testing.assert_allclose(quantiles_from(rows), quantiles_from(members()))


def test_a_counter_along_which_errors_grow_may_be_a_lead(rng):
    rows = numbered_rows("k")
    rows["forecast"] = rng.normal(rows["observed"], rows["k"].astype(int) ** 2)
    with pytest.raises(pitfit.InputError, match="may count members or leads"):
        pitfit.fit_archive(rows)


def test_numbered_series_with_outcomes_of_their_own_stay_series(rng):
    rows = numbered_rows("k")
    rows["observed"] += rng.normal(size=len(rows))
    model = pitfit.fit_archive(rows)
    assert (model.kind, model.schema.roles.series) == ("point", ("k",))


def ecological(wide, family, parameters):
    """The forecasts and the targets, as the Ecological Forecasting Initiative lays them out."""
    days = pd.to_datetime(wide["date"])
    keys = pd.DataFrame({"datetime": days + pd.Timedelta(days=1), "site_id": "LAKE", "variable": "oxygen"})
    rows = [
        keys.assign(reference_datetime=days, family=family, parameter=parameter, prediction=wide[name])
        for parameter, name in parameters.items()
    ]
    return pd.concat(rows, ignore_index=True), keys.assign(observation=wide["observed"])


def chances():
    return normals(probability=np.linspace(0.3, 0.9, 40), observed=np.arange(40) % 3 // 2).drop(columns=["mean", "sd"])


@pytest.mark.parametrize(
    ("wide", "family", "parameters"),
    [
        (members(), "ensemble", {number: f"m{number}" for number in range(1, 6)}),
        (members(), "sample", {number: f"m{number}" for number in range(1, 6)}),
        (normals(), "normal", {"mu": "mean", "sigma": "sd"}),
        (chances(), "bernoulli", {"prob": "probability"}),
    ],
)
def test_ecological_forecasts_come_back_in_their_own_rows(wide, family, parameters):
    forecasts, targets = ecological(wide, family, parameters)
    found = pitfit.fit_archive(forecasts, targets).apply(forecasts)
    timed = wide.assign(lead_days=1)
    expected = pitfit.fit_archive(timed).apply(timed.drop(columns="observed")).assign(observed=np.nan)
    expected = ecological(expected, family, parameters)[0]
    pd.testing.assert_frame_equal(found, expected)
    assert not np.allclose(found["prediction"], forecasts["prediction"])


def test_another_family_is_refused_by_name():
    with pytest.raises(pitfit.InputError, match="has the family lognormal"):
        pitfit.fit_archive(*ecological(normals(), "lognormal", {"mu": "mean", "sigma": "sd"}))


def test_columns_that_sum_to_one_are_categories():
    plain, named = (pitfit.fit_archive(table).apply(table).iloc[:, -3:] for table in (results(""), results("p_")))
    np.testing.assert_allclose(plain, named)
    np.testing.assert_allclose(plain.sum(axis=1), 1)


def test_what_follows_from_probabilities_is_named_as_stale():
    table = chances()
    table = table.assign(probability_no=1 - table["probability"], predicted_class=table["probability"] > 0.5)
    with pytest.warns(pitfit.PitfitWarning, match="stale.*probability_no, predicted_class"):
        pitfit.fit_archive(table).apply(table)
    table = results("p_").assign(most_likely=lambda rows: rows.filter(like="p_").idxmax(axis=1).str[2:])
    with pytest.warns(pitfit.PitfitWarning, match="stale.*most_likely"):
        pitfit.fit_archive(table).apply(table)


@pytest.mark.parametrize("form", [lambda table: table.rename(columns={"date": "ds", "site": "unique_id"}), as_dataset])
def test_the_outcomes_say_whether_a_probability_or_an_unknown_column_is_the_forecast(form):
    table = chances().assign(wind=normals()["mean"])
    assert pitfit.fit_archive(form(table)).kind == "event"
    assert pitfit.fit_archive(form(chances().assign(prediction=np.arange(40) // 20))).kind == "event"
    assert pitfit.fit_archive(as_dataset(table.assign(observed=normals()["observed"]))).kind == "point"


def test_a_model_remembers_the_forecaster_column(tmp_path):
    pitfit.fit_archive(teams("vendor"), combine=True, forecaster_column="vendor", output=tmp_path / "model.json")
    expected = pitfit.fit_archive(teams("model"), combine=True).apply(teams("model"))
    pd.testing.assert_frame_equal(pitfit.load(tmp_path / "model.json").apply(teams("vendor")), expected)


def test_an_arrow_table_comes_back_as_one():
    table = pa.Table.from_pandas(normals())
    better = pitfit.fit_archive(table).apply(table)
    assert better.schema.equals(table.schema)
    pd.testing.assert_frame_equal(better.to_pandas(), pitfit.fit_archive(normals()).apply(normals()))
