"""Simulated hubs."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy.special import ndtr
from tool_outputs import hub_rows

import pitfit
from pitfit.formats import text

ROWS, OUTCOMES = hub_rows()


def write_hub(root, rows, folder="model-output", team="team-a", parquet=False):
    (place := root / folder / team).mkdir(parents=True)
    for number, (date, part) in enumerate(rows.groupby(rows.columns[0])):
        if parquet and number % 2:
            dates = {name: pd.to_datetime(part[name]).dt.date for name in ("reference_date", "target_end_date")}
            part.assign(**dates).astype({"horizon": "int32"}).to_parquet(place / f"{date}-{team}.parquet", index=False)
        else:
            part.to_csv(place / f"{date}-{team}.csv", index=False)


def write_outcomes(root, outcomes, name):
    (path := root / name).parent.mkdir(parents=True, exist_ok=True)
    outcomes.to_parquet(path) if name.endswith("parquet") else outcomes.to_csv(path, index=False)


def by_type(rows):
    return {kind: part["value"].to_numpy().reshape(40, -1) for kind, part in rows.groupby("output_type")}


@pytest.fixture(scope="module")
def better():
    return pitfit.fit_archive(ROWS, OUTCOMES).apply(ROWS)


def test_every_type_of_row_changes_together(better):
    old, new = by_type(ROWS), by_type(better)
    assert (new["quantile"][:, 2] > 1.5 * old["quantile"][:, 2]).all()
    np.testing.assert_array_equal(new["median"][:, 0], new["quantile"][:, 2])
    assert (np.abs(new["mean"] - new["median"]) < 0.1 * np.ptp(new["quantile"], axis=1, keepdims=True)).all()
    np.testing.assert_array_equal(new["sample"].argsort(axis=1), old["sample"].argsort(axis=1))
    for part in ("sample", "median"):
        np.testing.assert_array_equal(*(one[part][..., None] < one["quantile"][:, None] - 1e-9 for one in (new, old)))
    below = new["quantile"][:, None] <= np.arange(100, 450, 25)[:, None]
    levels = np.array([0, 0.025, 0.1, 0.5, 0.9, 0.975, 1])
    assert ((levels[below.sum(axis=2)] <= new["cdf"]) & (new["cdf"] <= levels[below.sum(axis=2) + 1])).all()


@pytest.mark.parametrize(
    "outcomes", ["time-series.parquet", "oracle-output.csv", "time-series/target=hosp/part-0.parquet"]
)
def test_parquet_and_csv_side_by_side(outcomes, better, tmp_path):
    write_hub(hub := tmp_path / "hub", ROWS, parquet=True)
    table = OUTCOMES.drop(columns="target") if "=" in outcomes else OUTCOMES
    write_outcomes(
        hub,
        table.rename(columns={"observation": "oracle_value"} if "oracle" in outcomes else {}),
        f"target-data/{outcomes}",
    )
    model = pitfit.fit_archive(hub)
    (hub / "target-data").rename(tmp_path / "aside")
    model.apply(hub, output=tmp_path / "out")
    values = []
    for file in sorted((hub / "model-output/team-a").iterdir()):
        written = tmp_path / "out/team-a" / file.name
        if file.suffix == ".parquet":
            assert pq.read_schema(written).equals(pq.read_schema(file))
        values += (pd.read_parquet if file.suffix == ".parquet" else pd.read_csv)(written)["value"].tolist()
    np.testing.assert_allclose(values, better["value"], rtol=1e-8, atol=1e-12)


def test_a_blank_horizon_in_the_oracle_holds_for_every_horizon(better):
    oracle = OUTCOMES.rename(columns={"observation": "oracle_value"})
    with_horizons = oracle.assign(output_type="pmf", output_type_id="up", horizon=7, oracle_value=1)
    oracle = pd.concat([oracle.assign(output_type="quantile"), with_horizons])
    pd.testing.assert_frame_equal(pitfit.fit_archive(ROWS, oracle).apply(ROWS), better)


def test_whole_numbers_keep_their_type(tmp_path):
    rows = ROWS[ROWS["output_type"] != "cdf"].round({"value": 0}).astype({"value": "int32"})
    rows.to_parquet(path := tmp_path / "a.parquet", index=False)
    pitfit.fit_archive(path, OUTCOMES.round(), lower=0).apply(path, output=tmp_path / "b.parquet")
    written = pd.read_parquet(tmp_path / "b.parquet")
    assert written.dtypes.equals(rows.dtypes)
    assert (written["value"].to_numpy() > rows["value"].to_numpy()).all()


def test_teams_are_chosen_before_reading(tmp_path, monkeypatch):
    write_hub(tmp_path / "hub", ROWS)
    write_outcomes(tmp_path / "hub", OUTCOMES, "target-data/time-series.csv")
    (other := tmp_path / "hub/model-output/team-b").mkdir()
    (other / "2023-01-07-team-b.csv").write_bytes(bytes(500_000))
    monkeypatch.setattr(text, "MAX_BYTES", 400_000)
    with pytest.raises(pitfit.InputError, match="forecaster="):
        pitfit.fit_archive(tmp_path / "hub")
    with pytest.raises(pitfit.InputError, match="no forecaster 'team-c'; it has team-a, team-b"):
        pitfit.fit_archive(tmp_path / "hub", forecaster="team-c")
    pitfit.fit_archive(tmp_path / "hub", forecaster="team-a").apply(tmp_path / "hub", output=tmp_path / "out")
    assert [folder.name for folder in (tmp_path / "out").iterdir()] == ["team-a"]


def test_one_forecaster_among_rows(better):
    both = pd.concat([ROWS.assign(model="a"), ROWS.assign(model="b", value=ROWS["value"] / 2)], ignore_index=True)
    written = pitfit.fit_archive(both, OUTCOMES, forecaster="a").apply(both)["value"]
    np.testing.assert_allclose(written, [*better["value"], *ROWS["value"] / 2])


def test_the_older_layout(better, tmp_path):
    kept = ROWS["output_type"].isin(["quantile", "median"])
    names = {"reference_date": "forecast_date", "output_type": "type", "output_type_id": "quantile"}
    rows = (
        ROWS[kept]
        .rename(columns=names)
        .replace({"median": "point", "hosp": "1 wk ahead inc hosp"})
        .drop(columns="horizon")
    )
    deaths = rows.assign(target="1 wk ahead inc death", value=rows["value"] / 50)
    write_hub(hub := tmp_path / "hub", pd.concat([rows, deaths]), "data-processed")
    truth = OUTCOMES.drop(columns="target").set_axis(["date", "location", "value"], axis=1)
    write_outcomes(hub, truth, "data-truth/truth-Incident Hospitalizations.csv")
    with pytest.raises(pitfit.InputError, match=r"'inc death', 'inc hosp'\] with target="):
        pitfit.fit_archive(hub)
    model = pitfit.fit_archive(hub, target="inc hosp", by="horizon")
    assert list(model.groups) == [("1",)]
    with pytest.warns(pitfit.PitfitWarning, match="no outcomes for the target 1 wk ahead inc death"):
        written = model.apply(pd.concat([rows, deaths]))
    np.testing.assert_allclose(written["value"], [*better["value"][kept], *deaths["value"]])


@pytest.mark.parametrize("adjust", ["auto", "none"])
def test_cdf_rows_alone(adjust, rng):
    thresholds, centre = np.arange(0, 20.5, 0.5), rng.uniform(5, 12, 200)
    dates, truth = pd.date_range("2020-01-04", periods=200, freq="7D"), rng.normal(centre + 1)
    labels = {"target_end_date": dates.repeat(41), "output_type": "cdf", "output_type_id": np.tile(thresholds, 200)}
    rows = pd.DataFrame(
        labels | {"reference_date": dates.repeat(41), "value": ndtr(thresholds - centre[:, None]).ravel()}
    )
    oracle = pd.DataFrame(labels | {"oracle_value": (truth[:, None] <= thresholds).ravel().astype(int)})
    series = pd.DataFrame({"date": dates, "observation": truth})
    first, second = (
        pitfit.fit_archive(rows, outcomes, adjust=adjust).apply(rows)["value"] for outcomes in (oracle, series)
    )
    np.testing.assert_allclose(first, second, atol=0.01)
    assert (
        np.abs(second - ndtr(thresholds - centre[:, None] - 1).ravel()).max()
        < 0.25
        < np.abs(second - rows["value"]).max()
    )
    with pytest.raises(pitfit.InputError, match=r"whether outcomes passed 0\.5"):
        pitfit.fit_archive(rows, oracle[oracle["output_type_id"] != 0.5])
