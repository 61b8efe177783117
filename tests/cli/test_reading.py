from pathlib import Path

import archives
import numpy as np
import pandas as pd
import pytest

import pitfit
from pitfit.formats import text
from pitfit.formats.numbers import format_numbers
from pitfit.layouts.layout import Needs
from pitfit.layouts.sources import open_layout
from pitfit.settings import Hints

FRAME = archives.table(count=40).assign(site="Zürich")
FRAME.loc[3, "observed"] = np.nan
CLEAN = FRAME.to_csv(index=False)


def dated(form):
    return FRAME.assign(date=pd.to_datetime(FRAME["date"]).dt.strftime(form)).to_csv(index=False).encode()


def read(content, **hints):
    Path("file.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_layout("file.csv", Hints(**hints), Needs.OUTCOMES).archive


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": FRAME.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "semicolons": FRAME.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n"),
    "quoted commas": FRAME.to_csv(index=False, decimal=","),
    "headers": CLEAN.replace("date,site,mean,sd", " Date ,SITE, Mean,SD "),
    "title": "Forecasts, 2020\n\n" + CLEAN,
    "padded title": "sep=,\nForecasts,,,,\n,,,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,\n\n"),
    "blank before a quote": CLEAN.replace(",Zürich", ', "Zürich"'),
    "ragged ends": CLEAN.replace("1\n", "1,,\n") + "# the end\n   \n",
    "repeated header": CLEAN.replace("2020-01-20", CLEAN.splitlines()[0] + "\n2020-01-20"),
    "index": FRAME.to_csv(),
    "na": FRAME.to_csv(index=False, na_rep="#N/A"),
    **{
        form: dated(form)
        for form in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%B %d, %Y", "%Y/%m/%d 00:00")
    },
}


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it(form):
    archive = read(SAVED[form])
    np.testing.assert_array_equal(archive.cases.values, FRAME[["mean", "sd"]])
    np.testing.assert_array_equal(archive.cases.observed, FRAME["observed"])
    np.testing.assert_array_equal(archive.cases.issued, 18262 + np.arange(40))
    assert set(archive.label("site")) == {"Zürich"}


def test_the_dialect_is_written_back(cli):
    Path("file.csv").write_bytes(("Title\r\n" + SAVED["semicolons"]).encode("utf-16"))
    cli("fit", "file.csv", "-o", "model.json")
    cli("apply", "model.json", "file.csv", "-o", "out.csv")
    output = pd.read_csv("out.csv", sep=";", decimal=",", encoding="utf-16", skiprows=1)
    pd.testing.assert_frame_equal(output.drop(columns=["mean", "sd"]), FRAME.drop(columns=["mean", "sd"]))
    assert (output["mean"] > FRAME["mean"]).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,pit\n", "no rows"),
        ("1,2\n3,4\n", "file.csv has no header"),
        ("a,b\n1,2\n", "no forecasts were recognised"),
        ("mean,sd\n1,2\n", "--observed"),
        ("pit,PIT\n0.1,0.2\n", "'pit' 2 times"),
        ("date,pit\n2020-01-01,0.1\n2020-01-02,1.5\n", "file.csv, row 3, column 'pit': 1.5 is not a PIT"),
        ("date,pit\n2020-01-01,0.1\n\n2020-01-02,high\n", "row 4, column 'pit': 'high' is not a number"),
        ('t,pit,note\n,,\n1,0.1,"two\nlines"\nt,pit,note\n#,,\n2,7,\n', "row 7, column 'pit': 7 is not a PIT"),
        ('t,pit,note\n1,0.1,"open\n2,0.2,\n3,0.3,\n', "row 2: a quotation mark is left open"),
        ("date,pit\n2020-01-01,0.1\n2020-02-30,0.2\n", "row 3, column 'date': '2020-02-30' is not a date"),
        ("date,pit\n2020-01-01,0.1\n,0.2\n", "row 3, column 'date': the time is missing"),
        ("date,pit\n01/02/2020,0.1\n", "--day-first or --month-first"),
        ("date,pit\n13/02/2020,0.1\n02/13/2020,0.1\n", "row 3, column 'date'"),
        ("obs,mean,sd\n1,2,3\n1,2,3\n1,2\n", "row 4: it has 2 cells"),
        ("obs,mean,sd\n1,2,0\n", "row 2, column 'sd': 0 is not a positive"),
        ("obs,mean,sd\n1,inf,1\n", "row 2, column 'mean'"),
        ("obs;mean;sd\n1,234;2;3\n", "--decimal"),
        ("obs,outcome,mean,sd\n1,1,2,3\n", "obs and outcome could each be --observed"),
        ("obs,mean,sd,m1,m2\n1,2,3,4,5\n", "--kind normal or --kind members"),
        ("obs,q1,q2,q3\n1,2,3,4\n", "--levels"),
        ("t,quantile,predicted,observed\n1,0.1,1,5\n1,0.1,2,5\n", "row 3, column 'quantile': an earlier row"),
        ("t,quantile,predicted,observed\n1,0.1,1,5\n1,0.9,2,6\n", "differ in their outcome"),
        ("PK\x03\x04", "spreadsheet"),
        ("date,pit\n2020-01-01,0.1\n", "too few cases"),
    ],
)
def test_bad_input_gets_a_short_message(content, message, cli):
    Path("file.csv").write_text(content)
    assert message in cli("fit", "file.csv", "-o", "model.json", fails=True)
    assert not Path("model.json").exists()


@pytest.mark.usefixtures("cli")
def test_flags_settle_what_is_ambiguous(monkeypatch):
    content = 'when,a,b,real\n01/02/2020,"1,234",2000,5\n'
    hints = {"time": "when", "quantile_columns": ["b", "a"], "levels": [0.9, 0.1], "observed": "real"}
    first, second = (
        read(content, day_first=True, decimal="comma", **hints),
        read(content, day_first=False, decimal="point", **hints),
    )
    assert first.cases.values.tolist() == [[1.234, 2000]]
    assert second.cases.values.tolist() == [[1234, 2000]]
    assert first.cases.issued - second.cases.issued == 30
    monkeypatch.setattr(text, "MAX_BYTES", 10)
    with pytest.raises(pitfit.InputError, match="the limit"):
        read(content)


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize(
    ("columns", "hints", "days"),
    [
        ("lead_hours\n{},48", {}, 2),
        ("lead\n{},2", {"lead_unit": "weeks"}, 14),
        ("lead\n{},2", {}, 2),
        ("valid_time\n{},2020-01-04", {"delay": "1d"}, 4),
    ],
)
def test_when_an_outcome_is_known(columns, hints, days):
    cases = read("time,pit," + columns.format("2020-01-01,0.5"), **hints).cases
    assert cases.known - cases.issued == pytest.approx(days)


def test_untouched_cells_stay_as_they_were_typed(cli):
    typed = ["007", " 1.50 ", "1E3", "n/a", 'say "a, b"\nor c', "", "2020-1-2", "TRUE"]
    archives.table(count=len(typed) * 5).assign(note=typed * 5).to_csv("file.csv", index=False)
    cli("fit", "file.csv", "-o", "model.json")
    cli("apply", "model.json", "file.csv", "-o", "out.csv")
    assert pd.read_csv("out.csv", dtype=str, keep_default_na=False)["note"].tolist() == typed * 5


def test_numbers_are_written_to_twelve_digits(rng):
    values = np.append(rng.normal(size=2000) * 10.0 ** rng.integers(-30, 30, 2000), [0, -0.0, 3, 12345678901])
    written = format_numbers(values, ".").to_pylist()
    np.testing.assert_allclose(np.array(written, dtype=float), values, rtol=5.1e-12)
    assert written[-4:] == ["0", "0", "3", "12345678901"]
