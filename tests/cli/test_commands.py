import json
import re
import subprocess
import sys
from pathlib import Path

import archives
import numpy as np
import pandas as pd
import pytest

import pitfit
from pitfit.cli import commands
from pitfit.cli.main import main
from pitfit.cli.reproduce import _with_readable_configs


def read(path):
    return pd.read_csv(path, dtype={"site": str})


def fit_and_apply(cli, frame, *flags, apply=()):
    frame.to_csv("archive.csv", index=False)
    frame.drop(columns="observed", errors="ignore").to_csv("new.csv", index=False)
    cli("fit", "archive.csv", "-o", "model.json", *flags)
    cli("apply", "model.json", "new.csv", "-o", "out.csv", *apply)
    return read("out.csv")


@pytest.mark.parametrize("kind", ["pit", "normal", "members", "quantiles"])
def test_each_kind_is_checked_fitted_and_corrected(kind, cli):
    frame = archives.table(kind, 400)
    output = fit_and_apply(cli, frame)
    assert list(output) == list(read("new.csv"))
    pd.testing.assert_frame_equal(output[["date", "site"]], frame[["date", "site"]])
    if kind == "pit":
        assert output["pit"].mean() == pytest.approx(0.5, abs=0.02)
    else:
        centre = output.filter(regex=r"^(mean|m\d+|q0.5)$").mean(axis=1)
        assert (frame["observed"] - centre).mean() == pytest.approx(0, abs=0.15)
    (adjusted,), (plain,) = (
        cli("check", "archive.csv", "--json", "--refits", 4, "--adjust", how) for how in ("auto", "none")
    )
    for group in (adjusted, plain):
        assert (group["key"], group["n"], group["verdict"]) == ({}, 400, "helps")
        assert group["coverage"]["after"] == pytest.approx(0.9, abs=0.05)
    # One map is exactly right for this fault, so the adjustment can only come near it.
    assert adjusted["realised"]["mean"] > plain["realised"]["mean"] - 0.04
    if kind != "members":  # the closed form is half the squared bias, in nats
        assert plain["realised"]["low"] < 0.5 / np.log(2) < plain["realised"]["high"]


def test_members_keep_their_ranks_and_their_gaps(cli):
    frame = archives.table("members")
    frame.loc[::7, "m3"] = np.nan
    frame.loc[5, frame.columns[2:-1]] = np.nan
    before, after = (part.filter(regex=r"m\d") for part in (frame, fit_and_apply(cli, frame)))
    pd.testing.assert_frame_equal(before.rank(axis=1, method="first"), after.rank(axis=1, method="first"))


def test_bma_knows_members_by_name(cli):
    frame = archives.table("members")[["date", "observed", "m1", "m2", "m3"]]
    frame = frame.rename(columns={"m1": "red", "m2": "green", "m3": "blue"}).assign(red=frame["m1"] + 50)
    flags = ["--ensemble", "bma", "--members", "red,green,blue"]
    expected = fit_and_apply(cli, frame, *flags, apply=["--quantiles", "0.5"])
    cli("apply", "model.json", "new.csv", "-o", "out.csv", "--quantiles", "0.5", "--members", "blue,red,green")
    pd.testing.assert_frame_equal(read("out.csv"), expected)
    assert (frame["observed"] - expected["q0.5"]).mean() == pytest.approx(0, abs=0.2)


def test_quantiles_and_thresholds_are_the_librarys(cli):
    frame = archives.table()
    output = fit_and_apply(cli, frame, "--adjust", "none", apply=["--quantiles", "0.1,0.9", "--thresholds", "12"])
    forecast = pitfit.Normal(frame["mean"], frame["sd"])
    better = pitfit.fit(forecast, frame["observed"]).apply(forecast)
    np.testing.assert_allclose(
        output[["q0.1", "q0.9", "p_above_12"]].T, [better.ppf(0.1), better.ppf(0.9), better.sf(12)]
    )


@pytest.mark.parametrize("kind", ["normal", "members", "quantiles"])
def test_a_calibrated_forecast_with_many_zeros_stays_calibrated(kind, cli):
    frame = archives.table(kind, 1200, bias=0)
    values = frame.columns[2:].drop("sd", errors="ignore")
    frame[values] -= 10
    frame[values.drop("mean", errors="ignore")] = frame[values.drop("mean", errors="ignore")].clip(lower=0)
    # The plain map follows the sample's share of zeros. The adjustment stays with the forecast's own, the true half.
    for adjust, expected in (("none", (frame["observed"] > 0).mean()), ("auto", 0.5)):
        request = ["--quantiles", "0.01", "--thresholds", "0"]
        output = fit_and_apply(cli, frame, "--lower", 0, "--adjust", adjust, apply=request)
        assert output["q0.01"].min() == 0
        assert output["p_above_0"].mean() == pytest.approx(expected, abs=0.02)
    (group,) = cli("check", "archive.csv", "--lower", 0, "--json", "--refits", 4)
    assert abs(group["realised"]["mean"]) < 0.02
    assert "pass --lower 0" in cli("fit", "archive.csv", "-o", "model.json")


def test_groups(cli):
    frame = pd.concat([archives.table(bias=bias).assign(site=site) for site, bias in (("06", 1), ("6", -1))])
    frame = pd.concat([frame, archives.table(count=4).assign(site="short")], ignore_index=True)
    frame.loc[:2, "observed"] = np.nan
    shifts = (fit_and_apply(cli, frame, "--by", "Site")["mean"] - frame["mean"]).groupby(frame["site"]).mean()
    np.testing.assert_allclose(shifts[["06", "6", "short"]], [1.5, -1.5, 0], atol=0.25)
    printed = cli("fit", "archive.csv", "-o", "pooled.json")
    assert "3 with no outcome" in printed
    assert "try --by site" in printed
    frame[:1].assign(site="07").to_csv("new.csv", index=False)
    assert "site=07" in cli("apply", "model.json", "new.csv", "-o", "unseen.csv", fails=True)
    assert not Path("unseen.csv").exists()


def test_users_text_stays_text(cli):
    frame = archives.table().assign(site="<script>$x^$</script>", note="=1+1", offset=-1)
    output = fit_and_apply(cli, frame)
    assert (output["note"][0], output["offset"][0]) == ("'=1+1", -1)
    cli("check", "archive.csv", "--by", "site", "--report", "report.html", "--refits", 2)
    page = Path("report.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert "data:image/png" in page


def test_an_output_never_replaces_an_input(cli):
    fit_and_apply(cli, archives.table())
    Path("link.csv").symlink_to("new.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for words in (
        ["fit", "archive.csv", "-o", "./archive.csv"],
        ["check", "archive.csv", "--report", "archive.csv"],
        ["apply", "model.json", "new.csv", "-o", "link.csv"],
        ["apply", "model.json", "new.csv", "-o", "model.json"],
    ):
        assert "would overwrite" in cli(*words, fails=True)
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_a_library_calibration_can_be_applied(cli, rng):
    pitfit.fit(pitfit.Normal(0, 1), rng.normal(1, 1, 500)).save("model.json")
    Path("new.csv").write_text("mean,sd\n0,2\n")
    cli("apply", "model.json", "new.csv", "-o", "out.csv")
    np.testing.assert_allclose(read("out.csv").iloc[0], [2, 2], atol=0.2)


@pytest.mark.parametrize("command", ["check", "fit", "apply", "update"])
def test_help_lists_a_few_flags_and_the_full_help_all(command, capsys):
    def flags_in(word):
        with pytest.raises(SystemExit, match="0"):
            main([command, word])
        return re.findall(r"^  (?:-\w(?: \w+)?, )?(--[a-z-]+)", capsys.readouterr().out, re.M)

    few, every = flags_in("--help"), flags_in("--help-all")
    assert 2 <= len(few) <= 8
    assert {*few, "--time", "--workers"} <= set(every)


def test_help_loads_no_numpy_and_lists_the_methods():
    code = "import sys, pitfit.cli.main as m; m.build_parser().format_help(); print('numpy' in sys.modules)"
    assert json.loads(subprocess.check_output([sys.executable, "-c", code]).lower()) is False


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_config_from_windows_is_passed_on_as_utf8(encoding, tmp_path):
    (tmp_path / "mine.yaml").write_text("seed: 3  # Niño\n", encoding=encoding)
    flag, name, other = _with_readable_configs(["--configfile", "mine.yaml", "-n"], tmp_path)
    assert (flag, Path(name).read_text("utf-8"), other) == ("--configfile", "seed: 3  # Niño\n", "-n")


def test_a_fault_of_our_own_is_a_message_too(cli, monkeypatch):
    monkeypatch.delenv("PITFIT_TRACEBACK")
    monkeypatch.setattr(commands, "_loaded", lambda flags: 1 / 0)
    assert "fault in pitfit (ZeroDivisionError" in cli("apply", "a", "b", "-o", "c", fails=True)
