import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("name", "flags", "verdict"),
    [
        ("europe_summer_temperature.csv", [], "no evidence"),
        ("innsbruck_tmin.csv", [], "helps"),
        ("innsbruck_rain_3day.csv", ["--lower", 0, "--delay", "3d"], "helps"),
        ("mjo_rmm1_geos.csv", ["--by", "lead", "--lead-unit", "days"], "helps"),
        ("solar_fleet_quantiles.csv", ["--lower", 0], "no evidence"),
    ],
)
def test_all_three_commands(name, flags, verdict, real_data, cli):
    archive = real_data / "archives" / name
    assert cli("check", archive, *flags, "--json", "--refits", 4)[0]["verdict"] == verdict
    cli("fit", archive, *flags, "-o", "model.json")
    cli("apply", "model.json", archive, "-o", "out.csv")
    before, after = pd.read_csv(archive), pd.read_csv("out.csv")
    values = before.filter(regex=r"^[mq]\d").columns
    pd.testing.assert_frame_equal(before.drop(columns=values), after.drop(columns=values))
    assert after[values].notna().all().all()
    assert "--lower" not in flags or after[values].min().min() >= 0


@pytest.mark.long
def test_magdeburg_drifts_and_a_half_life_wins_more(real_data, cli):
    archive = real_data / "archives/magdeburg_t2m_24h.csv"
    (group,) = cli("check", archive, "--json", "--half-life", "auto", "--adjust", "none", "--delay", 0)
    assert group["drift"]["detected"]
    assert group["realised"]["mean"] > group["realised_without_half_life"]


def test_a_real_hub_submission_keeps_whole_ordered_counts(real_data, cli):
    hub = real_data / "archives/flusight_hub"
    submission = min(hub.glob("model-output/*/*.csv"))
    cli("fit", hub, "--by", "horizon", "--lower", 0, "-o", "model.json")
    cli("apply", "model.json", submission, "-o", "out.csv")
    before, after = pd.read_csv(submission, dtype=str), pd.read_csv("out.csv", dtype=str)
    pd.testing.assert_frame_equal(before.drop(columns="value"), after.drop(columns="value"))
    weekly = after[after["target"] == "wk inc flu hosp"]
    assert weekly["value"].str.isdigit().all()
    assert weekly["value"].astype(int).groupby([weekly["location"], weekly["horizon"]]).is_monotonic_increasing.all()
    assert not before.equals(after)
