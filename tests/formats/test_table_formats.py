"""One simulated table in each format gives the same numbers, and comes back in that format."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from archives import table

import pitfit
from pitfit.formats import text
from pitfit.formats.spreadsheets import as_text

FRAME = table(count=60).assign(date=lambda frame: pd.to_datetime(frame["date"]), site="=1+1")


@pytest.fixture(scope="module")
def model():
    return pitfit.fit_archive(FRAME)


def written(name, frame=FRAME):
    if name.endswith("zst"):
        with pa.output_stream(name) as file:
            file.write(frame.to_csv(index=False).encode())
    elif name.endswith("xlsx"):
        frame.to_excel(name, index=False, startrow=2, startcol=1, sheet_name="Mine")
    elif name.endswith(("parquet", "feather")):
        getattr(frame, f"to_{name.partition('.')[2]}")(name)
    elif name.endswith("txt"):
        with open(name, "w") as file:
            file.write("# simulated\n" + frame.to_string(index=False) + "\n")
    else:
        frame.to_csv(name, index=False)
    return name


def read(name):
    if name.endswith("zst"):
        return pd.read_csv(io.BytesIO(pa.input_stream(name).read()))
    if name.endswith("xlsx"):
        return pd.read_excel(name, engine="calamine", sheet_name="Mine" if "same" in name else 0)
    if name.endswith(("parquet", "feather")):
        return getattr(pd, f"read_{name.partition('.')[2]}")(name)
    return pd.read_csv(name, sep=r"\s+", comment="#") if name.endswith("txt") else pd.read_csv(name)


@pytest.mark.filterwarnings("ignore:.*apostrophe")
@pytest.mark.parametrize(
    "suffix", ["csv.gz", "csv.bz2", "csv.xz", "csv.zst", "csv.zip", "txt", "parquet", "feather", "xlsx"]
)
def test_in_and_out(suffix, model, cli):
    source, expected = written(f"a.{suffix}", FRAME.assign(site="north")), model.apply(FRAME)
    assert pitfit.fit_archive(source)[()].gain.mean == pytest.approx(model[()].gain.mean)
    for origin, name in ((source, f"same.{suffix}"), (source, "plain.csv"), (FRAME, f"from_frame.{suffix}")):
        if origin is FRAME and suffix == "txt":
            continue
        model.apply(origin, output=name, insist=True)
        found = read(name)
        assert list(found) == list(FRAME)
        np.testing.assert_allclose(found[["mean", "sd"]], expected[["mean", "sd"]])
        assert (pd.to_datetime(found["date"]) == FRAME["date"]).all()
    if suffix in ("parquet", "xlsx"):
        assert read(f"same.{suffix}")["date"].dtype.kind == "M"
        assert set(read(f"from_frame.{suffix}")["site"]) == {"=1+1"}  # as text, and no formula's result


@pytest.mark.parametrize("suffix", ["csv.gz", "csv.bz2", "csv.xz", "csv.zst", "csv.zip", "parquet", "feather", "xlsx"])
def test_a_cut_file_is_refused(suffix, cli, tmp_path):
    path = tmp_path / written(f"a.{suffix}")
    path.write_bytes(path.read_bytes()[:-40])
    assert "damaged" in cli("check", path, fails=True)


def test_the_limit_is_on_the_uncompressed_size(cli, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 1500)
    assert "the limit" in cli("check", written("a.csv.gz"), fails=True)


def test_sheets(cli):
    with pd.ExcelWriter("a.xlsx") as book:
        pd.DataFrame({"Notes": ["simulated", "data"]}).to_excel(book, sheet_name="Read me", index=False)
        FRAME[:20].to_excel(book, sheet_name="Old", index=False)
        FRAME.assign(site="a", observed=["?", *FRAME["observed"][1:-1], "ten"]).to_excel(
            book, sheet_name="New", index=False
        )
    assert "among Old, New with --sheet" in cli("check", "a.xlsx", fails=True)
    assert cli("check", "a.xlsx", "--sheet", "Old", "--refits", 1, "--json")[0]["n"] == 20
    assert "row 61, column 'observed': 'ten' is not a number" in cli("check", "a.xlsx", "--sheet", "New", fails=True)


def test_row_names_with_no_heading(model, tmp_path):
    (path := tmp_path / "a.txt").write_text('"mean" "sd"\n"Jan 2021" 10 1\n"Feb 2021" 12 NA\n"Mar 2021" 12 2\n')
    lines = model.apply(path, output=tmp_path / "b.txt").read_text().splitlines()
    assert (lines[0], lines[2]) == ("mean sd", '"Feb 2021" 12 NA')
    assert float(lines[1].split()[2]) > 10.5


def test_an_index_of_dates_may_come_last(model, tmp_path):
    FRAME.drop(columns=["date", "site"]).assign(**{"": FRAME["date"]}).to_csv(tmp_path / "a.csv", index=False)
    assert pitfit.fit_archive(tmp_path / "a.csv")[()].gain.mean == pytest.approx(model[()].gain.mean)


@pytest.mark.parametrize("cell", ["=1 wk", "-1+cmd|' /C calc'!A0", "-1 SUM(A1)", "+A1", "-1 wk&A1", "@a"])
def test_what_a_spreadsheet_would_run_stays_guarded(cell):
    assert as_text(cell) == f"'{cell}"
