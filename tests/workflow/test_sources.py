"""Each data set through the workflow. Downloads come from a server on loopback, by way of `mirror`."""

import hashlib
import json
import re

import numpy as np
import pandas as pd
import pytest
import stand_ins
import xarray as xr
import yaml
from stand_ins import CONFIG, IRI_MODELS, ROOT
from workflow_runs import Project

pytestmark = pytest.mark.long


def outputs(project, dataset, *names, **settings):
    paths = [f"results/enso/{dataset}/{name}" for name in names]
    printed = project.run(*paths, settings={"dataset": dataset, **settings})
    return printed, *(project.folder / path for path in paths)


def test_the_real_anomalies(real_data, server, tmp_path):
    server.replies = {path.name: path.read_bytes() for path in (real_data / "mirror").iterdir()}
    names = "summary.csv", "claims.md", "provenance.json", "games/probit-gp.nc", "control.nc", "sensitivity.csv"
    enso = {"leads": CONFIG["enso"]["leads"], "sensitivity": {"factors": [1]}}
    _, summary, claims, provenance, ours, control, sensitivity = outputs(
        Project(tmp_path), "nmme-anomalies", *names, mirror=server.url, enso=enso
    )
    summary = pd.read_csv(summary, index_col="lead")
    assert [summary["mean_pit"].min(), summary["mean_pit"].max()] == pytest.approx([0.40, 0.54], abs=0.01)
    assert (summary["rounds"] == 72).all()
    won = [float(games["realised"].mean()) for games in (summary, xr.load_dataset(ours), xr.load_dataset(control))]
    assert won == pytest.approx([0.02, 0.05, 0.13], abs=0.01)
    assert re.search(r"biased high.*\| differs \|", claims.read_text())
    assert re.search(r"BMA refitted on 276 starts \| 0.13", claims.read_text())
    mismatched = pd.read_csv(sensitivity).query("observations.str.startswith('MISMATCHED')")
    assert mismatched["data"].str.contains("MISMATCHED").all()
    assert (mismatched["mean_pit"] < 0.5).all()
    assert mismatched["realised"].mean() == pytest.approx(0.25, abs=0.01)
    for source in json.loads(provenance.read_text())["inputs"]:
        assert source["sha256"] == hashlib.sha256(server.replies[source["file"]]).hexdigest()
    assert len(server.requests) == 6


def test_the_real_plume(real_data, server, tmp_path):
    """The figures are those of a separate trial, which shared no reader or study with this one."""
    whole = (real_data / "mirror/enso_plumes.json").read_bytes()
    server.replies = {"enso_plumes.json": [whole[:500_000], whole]}
    project = Project(tmp_path)
    enso = {"leads": CONFIG["enso"]["leads"], "windows": {"months_apart": 24}}
    settings = {"dataset": "iri-plume", "mirror": server.url, "enso": enso}
    assert "wrong checksum" in project.run("windows", settings=settings, fails=True)
    project.run("results/enso/iri-plume/windows.csv", settings=settings)
    windows = pd.read_csv(tmp_path / "results/enso/iri-plume/windows.csv")[:3]
    assert windows["first_start"].tolist() == ["2002-02", "2004-02", "2006-02"]
    expected = [[0.29, 0.17, 0.67, 2.40], [0.47, 0.00, 0.01, 0.28], [0.59, 0.01, 0.02, 0.04]]
    np.testing.assert_allclose(windows[["mean_pit", "predicted", "realised", "control"]], expected, atol=0.02)


def test_iri_after_a_failed_download(server, tmp_path):
    project = Project(tmp_path)
    server.replies = {f"{model}.nc": stand_ins.iri_file(model) for model in IRI_MODELS}
    server.replies["sstoi.indices"] = [b"<html>Log in</html>", stand_ins.sstoi_file()]
    settings = {"dataset": "nmme-iri", "mirror": server.url}
    printed = project.run("downloads/nmme-iri/files/sstoi.indices", settings=settings, fails=True)
    assert "error: could not get sstoi.indices" in printed
    assert "Traceback" not in printed
    assert not [path for path in (tmp_path / "downloads").rglob("*") if path.is_file()]

    _, summary, table = outputs(project, "nmme-iri", "summary.csv", "table_1.csv", mirror=server.url)
    assert pd.read_csv(table)["ensemble_size"].tolist() == [6, 10, 10, 12, 12]
    assert pd.read_csv(summary)["rounds"].tolist() == [74, 74]


def test_climpred_with_the_other_observations(server, tmp_path):
    source = CONFIG["datasets"]["nmme-climpred"]["hindcasts"][0]
    server.replies = {source["file"]: stand_ins.climpred_file(), "sstoi.indices": stand_ins.sstoi_file()}
    repinned = {
        "nmme-climpred": {"hindcasts": [source | {"md5": hashlib.md5(server.replies[source["file"]]).hexdigest()}]}
    }
    settings = {"mirror": server.url, "observations": "sstoi", "datasets": repinned}
    printed, table, paired = outputs(Project(tmp_path), "nmme-climpred", "table_1.csv", "paired.nc", **settings)
    assert re.search("Absent .*CCSM3, .*B01", printed)
    assert re.search("not used: NCEP-CFSv2", printed)
    assert pd.read_csv(table)["ensemble_size"].tolist() == [10, 10, 12]
    paired = xr.load_dataset(paired)
    assert "sstoi.indices, to 2020-10" in paired.attrs["data"]
    assert abs(paired["members"] - paired["observed"]).mean() < 2 * stand_ins.NOISE


def test_the_manuals_own_data_set(tmp_path):
    settings = yaml.safe_load(re.search(r"```yaml\n(.*?)```", (ROOT / "docs/data.md").read_text(), re.S)[1])
    months, dates = np.arange(372, 732), xr.date_range("1991-01-01", periods=360, freq="MS", calendar="noleap")
    (tmp_path / "data").mkdir()
    for name, count in (("alpha", 5), ("beta", 8)):
        field = stand_ins.members(months, count).rename(S="init", L="step", M="number")
        xr.Dataset({"tos": field}, {"init": dates, "step": np.arange(1, 13)}).to_netcdf(tmp_path / f"data/{name}.nc")
    xr.Dataset({"sst": ("time", stand_ins.observed(months))}, {"time": dates}).to_netcdf(tmp_path / "data/observed.nc")
    _, summary = outputs(Project(tmp_path), settings.pop("dataset"), "summary.csv", **settings)
    assert pd.read_csv(summary)["rounds"].tolist() == [60, 60]


def test_a_measured_circuit(real_data, tmp_path):
    settings = yaml.safe_load(re.search(r"```yaml\n(circuit:.*?)```", (ROOT / "docs/workflow.md").read_text(), re.S)[1])
    settings["circuit"]["measured"]["path"] = str(real_data / "series/jerk_circuit.csv")
    Project(tmp_path).run("results/circuit/summary.csv", settings=settings)
    summary = pd.read_csv(tmp_path / "results/circuit/summary.csv")
    assert summary["data"].str.startswith("measured series jerk_circuit.csv").all()
    assert (summary["n_train"] + summary["rounds"] == settings["circuit"]["ensembles"]["states"]).all()


def test_the_shinriki_recordings(real_data, tmp_path):
    project, settings = Project(tmp_path), {"mirror": str(real_data / "mirror")}
    plan = project.run("measured", "--dry-run", settings=settings)
    assert all(f"shinriki-{which}/figure_{number}.pdf" in plan for which in "12" for number in "123")
    folder = "results/measured/shinriki-2"
    names = "claims.md", "figure_1.png", "figure_autocorrelation.png", "provenance.json"
    project.run(*(f"{folder}/{name}" for name in names), settings=settings)
    assert "Data: measured Shinriki oscillator, second regime" in (tmp_path / folder / "claims.md").read_text()
    (source,) = json.loads((tmp_path / folder / "provenance.json").read_text())["inputs"]
    assert source["sha256"] == hashlib.sha256((real_data / "mirror/shinriki2.txt").read_bytes()).hexdigest()
    signal = xr.load_dataset(tmp_path / folder / "series.nc")["signal"]
    np.testing.assert_array_equal(signal, np.loadtxt(real_data / "mirror/shinriki2.txt")[:, 0])
