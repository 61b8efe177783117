"""What is written, and what never is. The hubs are simulated."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from pitfit.formats import file_table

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
