"""What several simulated forecasters give, in each form, comes back in that form."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
from scipy.special import expit, ndtri, softmax

import pitfit
from pitfit.layouts.tables.panel_cases import rounds_of

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
TASK = ["reference_date", "target", "horizon", "location", "target_end_date"]
OUTPUT = ["output_type", "output_type_id", "value"]
DAY = pd.Timedelta(days=1)


def times(count, step="D"):
    issued = pd.date_range("2021-01-03", periods=count, freq=step)
    return pd.DataFrame({"issue_time": issued, "valid_time": issued + DAY})


def fitted(source, **flags):
    return pitfit.fit_archive(source, combine=True, **flags)


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_sample_paths_stay_paths(correlation, rng):
    """One of three has fewer paths, and another misses the last run."""

    def draws(count):
        shared, own = rng.normal(size=(40, 1, count)), rng.normal(size=(40, 6, count))
        return (np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own).reshape(240, count)

    cases = times(40, "7D").loc[np.arange(40).repeat(6)].reset_index(drop=True)
    cases = cases.assign(valid_time=cases["valid_time"] + np.tile(np.arange(6), 40) * DAY, observed=draws(1)[:, 0])
    rows = pd.concat(
        cases.join(pd.DataFrame(draws(count)).add_prefix("m")).assign(model=name)[: 234 if name == "c" else None]
        for name, count in (("a", 200), ("b", 150), ("c", 200))
    )
    is_last = rows["issue_time"] == rows["issue_time"].max()
    paths = fitted(rows[~is_last]).apply(rows[is_last].drop(columns="observed")).filter(regex=r"^m\d")
    assert np.corrcoef(paths)[np.triu_indices(6, 1)].mean() == pytest.approx(correlation, abs=0.07)


@pytest.mark.parametrize("timing", [["valid_time"], ["lead_days"], ["valid_time", "lead_days"]])
def test_teams_that_issue_on_different_days_are_one_case_dated_by_the_last(timing, rng):
    """Two forecast on Sunday and one on Monday, for the next two Saturdays. Monday's rows have no outcomes."""
    outcomes = rng.normal(size=31)
    rows = pd.DataFrame(
        {
            "model": name,
            "issue_time": pd.Timestamp("2021-01-03") + (7 * week + late) * DAY,
            "valid_time": pd.Timestamp("2021-01-09") + 7 * (week + ahead) * DAY,
            "lead_days": 6 + 7 * ahead - late,
            "point": outcomes[week + ahead] + rng.normal(),
            "observed": np.nan if late else outcomes[week + ahead],
        }
        for week in range(30)
        for ahead in (0, 1)
        for name, late in (("a", 0), ("b", 0), ("c", 1))
    )[["model", "issue_time", *timing, "point", "observed"]]
    model = fitted(rows)
    assert model[()].calibration.n == 60
    today = model.apply(rows[-6:].drop(columns="observed"))
    assert today["issue_time"].dt.day_name().tolist() == ["Monday", "Monday"]


@pytest.mark.parametrize(
    ("issued", "teams", "expected"),
    [
        ([3, 7, 10, 14, 17], [1, 0, 1, 0, 1], [0, 1, 1, 2, 2]),  # the file begins within a round
        ([0, 1, 2, 3, 0], [0, 0, 0, 0, 1], [0, 1, 2, 3, 0]),  # one forecasts every day
        ([0, 7, 14, 21], [0, 0, 1, 1], [0, 1, 2, 3]),  # one takes over from the other
    ],
)
def test_rounds(issued, teams, expected):
    assert rounds_of(np.array(issued, dtype=float), np.array(teams)).tolist() == expected


@pytest.mark.parametrize("form", ["side by side", "rows"])
def test_means_stay_means(form, rng):
    """Most days nothing is sold, so the medians would be 0."""
    demand = rng.uniform(0.2, 0.8, 500)
    wide = times(500).assign(observed=rng.poisson(demand))
    wide = wide.assign(**{f"{name}_mean": demand * rng.lognormal(0, 0.1, 500) for name in ("ash", "birch", "cedar")})
    rows = wide.melt(["issue_time", "valid_time", "observed"], var_name="model_id")
    source = wide if form == "side by side" else rows.assign(output_type="mean", output_type_id=np.nan)
    means = fitted(source, lower=0).apply(source.drop(columns="observed"))["mean"]
    assert means.mean() == pytest.approx(demand.mean(), rel=0.1)


def sizes(rng, names, nation):
    days = times(60)
    parts = []
    for series, size in (("kiosk", 5), ("stall", 9), ("shop", 20), ("nation", nation)):
        own = days.assign(series=series, observed=size * rng.normal(1, 0.03, 60))
        parts += [own.assign(model=name, point=own["observed"] * rng.normal(1, 0.03, 60)) for name in names]
    rows = pd.concat(parts, ignore_index=True)
    is_last = rows["issue_time"] == rows["issue_time"].max()
    return rows[~is_last], rows[is_last].drop(columns="observed")


@pytest.mark.parametrize("names", ["ab", "abc"])
@pytest.mark.parametrize("factor", [1, 0, 1e-3, 30, 1e6])
@pytest.mark.filterwarnings("ignore:1 forecasts are left out")
def test_a_forecast_is_judged_by_the_size_of_its_own_series(names, factor, rng):
    past, today = sizes(rng, names, 5e10)
    today.loc[today.index[-1], "point"] *= factor
    assert fitted(past, series="series", lower=0).apply(today)["point"].iloc[-1] == pytest.approx(5e10, rel=0.15)


def hub(rng, weeks=60, whole=False):
    """Three teams give the right quantiles and mean of a skewed amount, and the chances of three classes."""
    days = pd.date_range("2022-01-01", periods=weeks + 2, freq="7D").strftime("%Y-%m-%d")
    places = ["01", "02"]
    medians = 90 * rng.lognormal(0, 0.3, (len(days), 2))
    chances = softmax(rng.normal(0, 1, (len(days), 2, 3)), axis=-1)
    classes = ["Low", "Moderate", "Very High"]
    for week, team in np.ndindex(weeks, 3):
        rows = []
        for place, ahead in np.ndindex(2, 2):
            at = week + ahead + 1, place
            where = [ahead + 1, places[place], days[at[0]]]
            median = medians[at] * rng.lognormal(0, 0.05)
            amounts = (median * np.exp([*ndtri(LEVELS), 0.5])).round(0 if whole else 1)
            ids = [*(("quantile", level) for level in LEVELS), ("mean", "NA")]
            rows += [[days[week], "cost", *where, *one, value] for one, value in zip(ids, amounts, strict=True)]
            said = softmax(np.log(chances[at]) + rng.normal(0, 0.5, 3))
            rows += [[days[week], "level", *where, "pmf", *one] for one in zip(classes, said, strict=True)]
        folder = Path("hub" if week < weeks - 1 else "today", "model-output", f"team-{team}")
        folder.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(rows, columns=TASK + OUTPUT).to_csv(folder / f"{days[week]}-team-{team}.csv", index=False)
    outcomes = []
    for at in np.ndindex(weeks, 2):
        where = days[at[0]], places[at[1]]
        outcomes.append([*where, "cost", "quantile", "NA", round(medians[at] * rng.lognormal(), 0 if whole else 1)])
        happened = rng.choice(classes, p=chances[at])
        outcomes += [[*where, "level", "pmf", name, int(name == happened)] for name in classes]
    Path("hub/target-data").mkdir()
    names = ["target_end_date", "location", "target", "output_type", "output_type_id", "oracle_value"]
    pd.DataFrame(outcomes, columns=names).to_csv("hub/target-data/oracle-output.csv", index=False)
    return medians[-2:].T.ravel()


def submitted(name):
    """It must have what the hubverse's guide asks of model output, and nothing else."""
    rows = pd.read_csv(name, dtype=str, keep_default_na=False).astype({"value": float})
    assert list(rows) == TASK + OUTPUT
    assert set(rows["location"]) == {"01", "02"}
    assert not rows.duplicated([*TASK, *OUTPUT[:2]]).any()
    return rows


@pytest.mark.filterwarnings("ignore:.*not in the output")
def test_a_hubs_combination_keeps_its_mean_and_can_be_submitted(rng, cli):
    medians = hub(rng)
    cli("fit", "hub", "--combine", "--lower", 0, "-o", "model.json")
    cli("apply", "model.json", "today", "-o", "wide.csv")
    wide = pd.read_csv("wide.csv")
    np.testing.assert_allclose(wide["mean"], medians * np.exp(0.5), rtol=0.25)

    cli("apply", "model.json", "today", "--submission", "-o", "out.csv")
    rows = submitted("out.csv")
    assert rows["output_type"].tolist() == (["quantile"] * 7 + ["mean"]) * 4
    assert rows["output_type_id"].tolist() == [*map(str, LEVELS), "NA"] * 4
    np.testing.assert_allclose(rows["value"], wide[[*(f"q{level}" for level in LEVELS), "mean"]].to_numpy().ravel())

    cli("apply", "model.json", "today", "--scenarios", 5, "-o", "paths.csv")
    cli("apply", "model.json", "today", "--scenarios", 5, "--submission", "-o", "out.csv")
    rows = submitted("out.csv")
    assert set(rows["output_type"]) == {"sample"}
    for number in "12345":
        assert (
            rows["value"][rows["output_type_id"] == number].tolist() == pd.read_csv("paths.csv")[f"m{number}"].tolist()
        )

    cli("apply", "model.json", "today", "--thresholds", "50,5000", "--submission", "-o", "out.csv")
    rows = submitted("out.csv")
    assert set(rows["output_type"]) == {"cdf"}
    assert (rows["value"] > 0.99).tolist() == [False, True] * 4

    cli("fit", "hub", "--combine", "--kind", "point", "--statistic", "mean", "--lower", 0, "-o", "means.json")
    cli("apply", "means.json", "today", "--submission", "-o", "out.csv")
    rows = submitted("out.csv")
    assert set(rows["output_type"]) == {"mean"}
    np.testing.assert_allclose(rows["value"], medians * np.exp(0.5), rtol=0.25)


@pytest.mark.filterwarnings("ignore:.*not in the output")
@pytest.mark.parametrize("library", [lambda table: table, pa.Table.to_pandas, polars.from_arrow])
def test_one_teams_scenarios_can_be_submitted_in_the_types_that_it_gave(library, rng, cli):
    hub(rng, 25, whole=True)
    model = pitfit.fit_archive("hub", forecaster="team-0", lower=0)
    (path,) = Path("today/model-output/team-0").iterdir()
    model.apply(path, submission=True, output="same.csv")
    assert len(submitted("same.csv")) == len(submitted(path))
    rows = submitted(path).query("output_type == 'quantile'").astype({"value": int}).assign(model_id="team-0")
    source = library(pa.Table.from_pandas(rows, preserve_index=False))
    assert type(model.apply(source, scenarios=3, submission=True)) is type(source)
    found = pq.read_table(model.apply(source, scenarios=3, submission=True, output="out.parquet"))
    assert found.column_names[-8:] == TASK + OUTPUT
    assert found["output_type_id"].to_pylist() == ["1", "2", "3"] * 4
    assert pa.types.is_integer(found["value"].type)


def test_rows_that_the_output_lacks_are_named(rng, cli):
    hub(rng, 25)
    model = pitfit.fit_archive("hub", combine=True, lower=0)
    for flags, lost in (
        ({}, "pmf"),
        ({"submission": True}, "pmf"),
        ({"submission": True, "scenarios": 2}, "mean, pmf"),
    ):
        with pytest.warns(pitfit.PitfitWarning, match=f"the {lost} rows of .* are not in the output"):
            model.apply("today", **flags)


def test_what_cannot_be_a_submission_is_refused(rng):
    rows = times(30).assign(point=rng.normal(size=30), observed=rng.normal(size=30))
    model = pitfit.fit_archive(rows)
    for source in (rows, rows.set_index("issue_time").to_xarray()):
        with pytest.raises(pitfit.InputError, match="for a hub's model output"):
            model.apply(source, submission=True)


def test_a_hubs_categories_are_combined(rng, cli):
    hub(rng)
    (group,) = cli("check", "hub", "--combine", "--kind", "categories", "--refits", 2, "--json")
    assert all(group["score"]["recalibrated"] < one["score"] for one in group["combination"]["forecasters"])
    cli("fit", "hub", "--combine", "--kind", "categories", "-o", "model.json")
    cli("apply", "model.json", "today", "--submission", "-o", "out.csv")
    rows = submitted("out.csv")
    assert rows["output_type_id"].tolist() == ["Low", "Moderate", "Very High"] * 4
    np.testing.assert_allclose(rows["value"].to_numpy().reshape(4, 3).sum(axis=1), 1, rtol=1e-6)


@pytest.mark.parametrize("form", ["side by side", "rows", "grid"])
def test_an_events_probabilities_are_weighed_by_skill(form, rng):
    logits = rng.normal(0, 1.5, 900)
    said = {name: expit(logits + rng.normal(0, sd, 900)) for name, sd in (("a", 0.2), ("b", 2), ("c", 2))}
    wide = times(900).assign(observed=(rng.random(900) < expit(logits)).astype(int), **said)
    source = wide.melt(["issue_time", "valid_time", "observed"], var_name="model", value_name="probability")
    if form == "grid":
        outcomes = wide.set_index("issue_time")[["valid_time", "observed"]].to_xarray().set_coords("valid_time")
        source = outcomes.assign(probability=xr.DataArray(wide[list(said)].to_numpy(), dims=["issue_time", "model"]))
    source = wide if form == "side by side" else source
    found = fitted(source, kind="event" if form == "side by side" else None).apply(source)["probability"]
    errors = [np.mean((np.asarray(one) - expit(logits)) ** 2) for one in (found, wide[list(said)].median(axis=1))]
    assert errors[0] < 0.3 * errors[1]


def test_a_teams_percentages_are_left_out_of_probabilities(rng):
    rows = pd.concat(times(40).assign(model=name, probability=rng.random(40)) for name in "abc").reset_index(drop=True)
    rows["observed"] = np.tile(rng.integers(0, 2, 40), 3)
    model = fitted(rows)
    with pytest.warns(pitfit.PitfitWarning, match="1 forecasts are no probabilities.*by c"):
        found = model.apply(rows.assign(probability=rows["probability"].where(rows.index < 119, 70)))
    pd.testing.assert_frame_equal(found, model.apply(rows[:119]))


def test_categories_side_by_side_are_refused_and_taken_in_rows(rng):
    days = times(60).assign(observed=rng.choice(["dry", "damp", "wet"], 60))
    said = {who: pd.DataFrame(rng.dirichlet([9] * 3, 60), columns=["p_dry", "p_damp", "p_wet"]) for who in "ab"}
    wide = days.join([own.add_prefix(f"{who}_") for who, own in said.items()])
    with pytest.raises(pitfit.InputError, match="give each forecaster rows"):
        fitted(wide, kind="categories")
    rows = pd.concat([days.join(own).assign(vendor=who) for who, own in said.items()], ignore_index=True)
    found = fitted(rows, kind="categories", forecaster_column="vendor").apply(rows)
    np.testing.assert_allclose(found[["p_dry", "p_damp", "p_wet"]].sum(axis=1), np.ones(60))


def test_a_kind_that_cannot_be_combined_is_fitted_for_one_team(rng):
    days = times(60).assign(observed=rng.normal(size=60))
    rows = pd.concat(
        days.assign(model=who, output_type="cdf", output_type_id=at, value=expit(1.7 * (at + rng.normal(0, 0.01, 60))))
        for who in "ab"
        for at in (-1.0, 0.0, 1.0)
    )
    with pytest.raises(pitfit.InputError, match="be combined; choose one team"):
        fitted(rows, kind="cdf")
    assert len(pitfit.fit_archive(rows, kind="cdf", forecaster="a").apply(rows[rows["model"] == "a"])) == 180


def test_a_team_that_is_spelt_in_two_ways_is_named(rng):
    days = times(30).assign(observed=rng.normal(size=30))
    rows = pd.concat([days.assign(model=name, point=rng.normal(size=30)) for name in ("ash", "oak")], ignore_index=True)
    rows.loc[0, "model"] = "Ash"
    with pytest.warns(pitfit.PitfitWarning, match="Ash"):
        fitted(rows)
