from pathlib import Path

import archives
import numpy as np
import pandas as pd

WIDE = archives.table("quantiles", 60)
LONG = WIDE.melt(["date", "site", "observed"], var_name="quantile_level", value_name="predicted")
LONG["quantile_level"] = LONG["quantile_level"].str[1:]


def write_hub():
    rows = LONG.rename(
        columns={"date": "reference_date", "site": "location", "quantile_level": "output_type_id", "predicted": "value"}
    )
    rows = rows.assign(target="cases", target_end_date=rows["reference_date"], output_type="quantile")
    others = [
        rows[:60].assign(target="trend", output_type="pmf", output_type_id="up", value=1),
        rows.assign(target="peak", target_end_date="NA"),
    ]
    Path("hub/model-output/team").mkdir(parents=True)
    Path("hub/target-data").mkdir()
    Path("hub/target-data/oracle-output.parquet").touch()
    for date, part in pd.concat([rows, *others]).drop(columns="observed").groupby("reference_date"):
        part.to_csv(f"hub/model-output/team/{date}-team.csv", index=False)
    outcomes = WIDE[["date", "site", "observed"]].set_axis(["date", "location", "value"], axis=1)
    pd.concat([outcomes.assign(location="6", value=0), outcomes]).to_csv("hub/target-data/truth.csv", index=False)


def test_wide_long_and_hub_layouts_agree(cli):
    WIDE.to_csv("wide.csv", index=False)
    outcome_only = pd.DataFrame({"date": ["2019-12-31"], "site": "06", "observed": 1.0})
    pd.concat([LONG, outcome_only]).sample(frac=1, random_state=0).to_csv("long.csv", index=False, na_rep="NA")
    write_hub()
    wide, long, hub = (
        cli("check", name, "--json", "--refits", 2, "--delay", 0) for name in ("wide.csv", "long.csv", "hub")
    )
    assert wide == long == hub


def test_a_hub_submission_comes_back_as_one(cli):
    write_hub()
    cli("fit", "hub", "--by", "location", "-o", "model.json")
    assert "no outcomes for the target peak" in cli("apply", "model.json", "hub", "-o", "better")
    before, after = (
        pd.read_csv(f"{root}/team/2020-01-05-team.csv", dtype=str) for root in ("hub/model-output", "better")
    )
    changed = before["target"] == "cases"
    pd.testing.assert_frame_equal(before.drop(columns="value"), after.drop(columns="value"))
    pd.testing.assert_frame_equal(before[~changed], after[~changed])
    assert (after["value"][changed].astype(float) > before["value"][changed].astype(float)).all()
    assert after["value"][changed].astype(float).is_monotonic_increasing


def test_missing_and_chosen_levels(cli):
    LONG.drop(index=range(60, 90)).to_csv("long.csv", index=False)
    assert "30 of those used lack some quantiles" in cli("fit", "long.csv", "-o", "model.json")
    cli("apply", "model.json", "long.csv", "-o", "long_out.csv", "--quantiles", "0.1,0.9")
    cli("apply", "model.json", "long.csv", "-o", "wide_out.csv", "--quantiles", "0.1,0.9", "--thresholds", "9")
    long, wide = pd.read_csv("long_out.csv"), pd.read_csv("wide_out.csv")
    assert list(long) == list(LONG)
    np.testing.assert_array_equal(
        long.pivot(index="date", columns="quantile_level", values="predicted"), wide[["q0.1", "q0.9"]]
    )
