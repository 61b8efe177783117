"""What is written, and what never is. The hubs are simulated."""

import os
import shutil
import stat
from pathlib import Path

import archives
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pitfit
from pitfit.cli import commands
from pitfit.cli.reproduce import _with_readable_configs
from pitfit.formats import file_table
from pitfit.formats.spreadsheets import as_text

TARGET = "-1 wk ahead inc hosp"


def write_hub(rng, output_type="quantile", ids=(0, 0.1, 0.5, 0.9, 1)):
    days = pd.date_range("2023-01-07", periods=14, freq="7D").strftime("%Y-%m-%d")
    Path("hub/model-output/team-a").mkdir(parents=True)
    Path("hub/target-data").mkdir()
    for number, day in enumerate(days):
        rows = {"target_end_date": day, "target": TARGET, "output_type": output_type, "output_type_id": ids}
        frame = pd.DataFrame(rows | {"value": [1, 3, 5, 7, 9]})
        frame.to_csv(f"hub/model-output/team-a/round_{number}-team-a.csv", index=False)
    outcomes = pd.DataFrame({"target_end_date": days, "target": TARGET, "oracle_value": rng.integers(1, 30, 14)})
    outcomes.to_csv("hub/target-data/oracle-output.csv", index=False)
    outcomes.rename(columns={"oracle_value": "observation"}).to_csv("hub/target-data/time-series.csv", index=False)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def hub(cli, rng):
    write_hub(rng)
    cli("fit", "hub", "--by", "model_id", "--adjust", "none", "-o", "model.json")


@pytest.mark.parametrize(("output_type", "ids"), [("quantile", (0, 0.1, 0.5, 0.9, 1)), ("sample", list("abcde"))])
def test_a_submission_comes_back_valid(output_type, ids, cli, rng):
    write_hub(rng, output_type, ids)
    assert "model_id=team-a  14" in cli("fit", "hub", "--by", "model_id", "--adjust", "none", "-o", "model.json")
    cli("apply", "model.json", "hub", "-o", "out")
    before, after = (pd.read_csv(f"{folder}/team-a/round_3-team-a.csv") for folder in ("hub/model-output", "out"))
    pd.testing.assert_frame_equal(after.drop(columns="value"), before.drop(columns="value"))
    values = after["value"]
    assert (values.dtype.kind, values.is_monotonic_increasing, values.min() >= 0) == ("i", True, True)
    assert values.mean() > before["value"].mean() + 2


@pytest.mark.usefixtures("hub")
def test_probabilities_are_not_taken_for_quantiles(cli):
    Path("cdf.csv").write_text(f"target,output_type,output_type_id,value\n{TARGET},cdf,0.1,0.4\n{TARGET},cdf,0.2,0.9\n")
    assert "left as it is" in cli("apply", "model.json", "cdf.csv", "-o", "out.csv")
    assert Path("out.csv").read_text() == Path("cdf.csv").read_text()


@pytest.mark.usefixtures("hub")
@pytest.mark.parametrize("link", ["files", "hard", "folder", "model"])
def test_no_write_reaches_an_input_through_a_link(link, cli):
    before, source = contents("."), Path("hub/model-output").resolve()
    if link in ("files", "hard"):
        shutil.copytree(source, "out", copy_function=os.symlink if link == "files" else os.link)
    elif link == "folder":
        Path("out").mkdir()
        Path("out/team-a").symlink_to(source / "team-a")
    else:
        Path("out/team-a").mkdir(parents=True)
        Path("out/team-a/round_9-team-a.csv").symlink_to(Path("model.json").resolve())
    assert "would overwrite the input" in cli("apply", "model.json", "hub", "-o", "out", fails=True)
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.usefixtures("hub")
@pytest.mark.parametrize("exists", [False, True])
def test_an_interrupted_folder_is_not_written_at_all(exists, cli, monkeypatch):
    def write_until_interrupted(part, path, *rest):
        if "round_5" in path.name:
            raise KeyboardInterrupt
        path.write_text("new")

    if exists:
        cli("apply", "model.json", "hub", "-o", "out")
    before = contents(".")
    monkeypatch.setattr(file_table, "write_table_file", write_until_interrupted)
    assert "interrupted" in cli("apply", "model.json", "hub", "-o", "out", fails=True)
    assert (contents("."), Path("out").exists()) == (before, exists)


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(mode, rng, tmp_path):
    (path := tmp_path / "model.json").touch()
    path.chmod(mode)
    pitfit.fit_pit(rng.uniform(size=20)).save(path)
    assert stat.S_IMODE(path.stat().st_mode) == mode


@pytest.mark.parametrize("cell", ["=1 wk", "-1+cmd|' /C calc'!A0", "-1 SUM(A1)", "+A1", "-1 wk&A1", "@a"])
def test_what_a_spreadsheet_would_run_stays_guarded(cell):
    assert as_text(cell) == f"'{cell}"


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_keeps_its_structure(form, cli):
    archive = archives.grid(times=30).transpose("time", ...).assign(crs=0)
    archive["mean"].attrs["grid_mapping"] = "crs"
    encoding = {"lat": {"_FillValue": None}, "observed": {"_FillValue": -9999.0}}
    archive.to_netcdf("in.nc", format=form, unlimited_dims=["time"], encoding=encoding)
    with netCDF4.Dataset("in.nc", "a") as file:
        file["observed"].missing_value = 1e20
        if form == "NETCDF4":
            file.createGroup("provenance/run").createVariable("seed", "i4")[...] = 7
    cli("fit", "in.nc", "--adjust", "none", "-o", "model.nc")
    cli("apply", "model.nc", "in.nc", "--quantiles", "0.5", "--thresholds", "0", "-o", "out.nc")
    with netCDF4.Dataset("in.nc") as before, netCDF4.Dataset("out.nc") as after:
        assert (after.data_model, after.dimensions["time"].isunlimited()) == (form, True)
        assert after["forecast"].grid_mapping == after["probability_above"].grid_mapping == "crs"
        for name in ("lat", "observed"):
            assert after[name].__dict__ == before[name].__dict__
        assert form != "NETCDF4" or after["provenance/run/seed"][...] == 7


def test_a_group_left_alone_keeps_its_forecast():
    model = pitfit.fit_archive(archives.table(count=30), by="site")
    output = model.apply(pd.DataFrame({"site": ["new"], "mean": 10.0, "sd": 1.0}), [0.1, 0.9], keep_unseen=True)
    np.testing.assert_allclose(output[["q0.1", "q0.9"]], [[8.718, 11.282]], atol=1e-3)


def test_constant_outcomes_get_no_verdict_and_no_change():
    frame = archives.table(count=40).assign(observed=5)
    assert pitfit.check(frame).groups[0]["verdict"] == "no evidence"
    with pytest.warns(pitfit.PitfitWarning, match="all the same"):
        pd.testing.assert_frame_equal(pitfit.fit_archive(frame).apply(frame), frame)


def test_a_pit_may_pass_1_by_rounding(rng):
    pits = np.append(rng.uniform(size=30), 1 + 9e-16)
    assert pitfit.fit_pit(pits).n == pitfit.fit_archive(xr.Dataset({"pit": ("time", pits)})).groups[()].calibration.n


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_config_from_windows_is_passed_on_as_utf8(encoding, tmp_path):
    (tmp_path / "mine.yaml").write_text("seed: 3  # Niño\n", encoding=encoding)
    flag, name, other = _with_readable_configs(["--configfile", "mine.yaml", "-n"], tmp_path)
    assert (flag, Path(name).read_text("utf-8"), other) == ("--configfile", "seed: 3  # Niño\n", "-n")


def test_a_fault_of_our_own_is_a_message_too(cli, monkeypatch):
    monkeypatch.delenv("PITFIT_TRACEBACK")
    monkeypatch.setattr(commands, "_loaded", lambda flags: 1 / 0)
    assert "fault in pitfit (ZeroDivisionError" in cli("apply", "a", "b", "-o", "c", fails=True)
