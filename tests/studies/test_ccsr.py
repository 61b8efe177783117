import re

import numpy as np
import pandas as pd
import pytest
import stand_ins
import xarray as xr
from ccsr_server import STREAMS, Ccsr, write_stream
from stand_ins import CONFIG
from workflow_runs import Project

import pitfit
from pitfit.studies.enso.catalogue import dataset_named
from pitfit.studies.enso.retrieval import retrieve_file
from pitfit.studies.settings import laid_over

CCSM4 = "COLA-RSMAS/CCSM4/tos"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Ccsr(tmp_path_factory.mktemp("ccsr")) as server:
        yield server


@pytest.fixture
def ccsr(running, monkeypatch):
    for name, fresh in (("requests", []), ("sabotage", lambda query: None), ("datasets", dict(running.datasets))):
        monkeypatch.setattr(running, name, fresh)
    return running


def fetch(ccsr, folder, file="CCSM4_nino34.nc", starts=("1982-01", "1985-12"), mirror=None, **changes):
    mine = {"server": ccsr.url, "starts": list(starts), **changes}
    dataset = dataset_named(laid_over(CONFIG, {"datasets": {"nmme-ccsr": mine}}), "nmme-ccsr")
    retrieve_file(dataset, file, folder / "files" / file, mirror, {"timeout": 20, "attempts": 2, "backoff": 0})
    return xr.load_dataset(folder / "files" / file, decode_times=False)["tos"]


def served_members(stream):
    count, leads, first, last, _ = STREAMS[stream]
    starts = np.arange(np.datetime64(first), np.datetime64(last) + 1) - np.datetime64("1960-01")
    starts = np.setdiff1d(starts.astype(int), [262, 263] if stream == CCSM4 else [])
    return stand_ins.members(starts, count).isel(L=slice(leads)).assign_coords(S=starts)


def test_the_box_is_fetched_a_year_at_a_time(ccsr, tmp_path):
    found = fetch(ccsr, tmp_path)
    np.testing.assert_allclose(found, served_members(CCSM4).sel(S=slice(264, 311)), atol=1e-5)
    # The stray first start, 1981-10, is passed over.
    assert [query for _, query in ccsr.requests] == [
        f"tos[{first}:1:{first + 11}][0:1:9][0:1:11][1:1:3][2:1:12]" for first in (1, 13, 25, 37)
    ]
    np.testing.assert_array_equal(fetch(ccsr, tmp_path / "again", mirror=str(tmp_path / "files")), found)
    assert len(ccsr.requests) == 4


def test_other_grids_and_kelvin_give_the_same_index(ccsr, tmp_path):
    write_stream(tmp_path / "fine.nc", CCSM4, step=2.5)
    fine = xr.load_dataset(tmp_path / "fine.nc", decode_cf=False).isel(Y=slice(None, None, -1))
    fine["tos"] = (fine["tos"] + 273.15).assign_attrs(units="K").where((fine["Y"] != 0) | (fine["X"] != 215))
    ccsr.datasets[CCSM4] = fine.assign_coords(X=fine["X"] - 360)
    found = fetch(ccsr, tmp_path, starts=("1982-01", "1982-12"))
    np.testing.assert_allclose(found, served_members(CCSM4).sel(S=slice(264, 275)), atol=1e-4)


@pytest.mark.parametrize(("fault", "cause"), [("zeros", "1984 holds [\\d,]+ zeros"), ("503 Busy", "answered 503")])
def test_a_spoilt_year_is_refused_and_the_next_run_resumes_there(fault, cause, ccsr, tmp_path):
    ccsr.sabotage = lambda query: fault if query.startswith("tos[25:") else None
    with pytest.raises(pitfit.InputError, match=cause):
        fetch(ccsr, tmp_path)
    assert not list((tmp_path / "files").iterdir())
    ccsr.sabotage, ccsr.requests = lambda query: None, []
    found = fetch(ccsr, tmp_path)
    assert [re.match(r"tos\[(\d+)", query)[1] for _, query in ccsr.requests] == ["25", "37"]
    np.testing.assert_allclose(found, served_members(CCSM4).sel(S=slice(264, 311)), atol=1e-5)
    assert not list((tmp_path / "parts").iterdir())


def test_forecasts_follow_hindcasts_with_the_same_members(ccsr, tmp_path):
    found = fetch(ccsr, tmp_path, "GEOSS2S_nino34.nc", ("2016-06", "2017-06"))
    early, late = (served_members(f"NASA-GMAO/GEOSS2S/{stream}/tos") for stream in ("hindcast", "forecast"))
    expected = xr.concat([early.sel(S=slice(677, None)), late.sel(S=slice(None, 689)).isel(M=slice(4))], "S")
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"layout": {"start_month": 1}}, "target months disagree"),
        ({"layout": {"variable": "sst"}}, "no variable 'sst', only .*tos"),
        ({"starts": ("1950-01", "1960-01")}, "no start from 1950-01"),
        ({"hindcasts": [{"file": "CCSM4_nino34.nc", "streams": ["moved/tos"]}]}, "moved/tos: .*404"),
    ],
)
def test_a_changed_server_is_named(changes, cause, ccsr, tmp_path):
    with pytest.raises(pitfit.InputError, match=cause):
        fetch(ccsr, tmp_path, **changes)


@pytest.mark.long
def test_the_data_set_through_the_workflow(ccsr, server, tmp_path):
    server.replies["sstoi.indices"] = stand_ins.sstoi_file(last=760)
    settings = {
        "dataset": "nmme-ccsr",
        "datasets": {"nmme-ccsr": {"server": ccsr.url}},
        "observation_sources": {"sstoi": {"url": f"{server.url}/sstoi.indices"}},
        "enso": {"leads": [4, 11]},
    }
    results = tmp_path / "results/enso/nmme-ccsr"
    targets = [f"results/enso/nmme-ccsr/{name}" for name in ("summary.csv", "table_1.csv")]
    printed = Project(tmp_path).run(*targets, settings=settings)
    assert "GFDL-SPEAR has no run at 1 starts" in printed
    assert "NASA-GEOSS2S ends at lead 9" in printed
    assert pd.read_csv(results / "table_1.csv")["ensemble_size"].tolist() == [10, 3, 4, 4, 5, 6]
    assert pd.read_csv(results / "summary.csv")["rounds"].tolist() == [74, 74]
    paired = xr.load_dataset(results / "paired.nc")
    assert abs(paired["members"] - paired["observed"]).mean() < 2 * stand_ins.NOISE
    forecasts = xr.load_dataset(results / "forecasts.nc")
    assert forecasts["bma_weight"].sel(lead=11)[forecasts["model"] == "NASA-GEOSS2S"].sum() == 0
