"""How the command ends when it cannot go on."""

import resource
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import archives
import pytest

from pitfit.storage import atomic


@contextmanager
def files_of_at_most(size):
    """Makes every write beyond so many bytes fail, as a full disk does."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    "command",
    [
        "fit archive.csv -o old.json",
        "fit archive.csv -o old.nc",
        "apply model.json archive.csv -o old.csv",
        "apply model.json archive.csv -o old.parquet",
        "check archive.csv --refits 1 --predictions old.csv",
    ],
)
def test_a_full_disk_is_named_and_the_old_output_stays(command, cli, monkeypatch):
    archives.table(count=100).to_csv("archive.csv", index=False)
    cli("fit", "archive.csv", "-o", "model.json")
    output = Path(command.split()[-1])
    output.write_text("as it was")
    before = sorted(Path().iterdir())
    monkeypatch.delenv("PITFIT_TRACEBACK")
    monkeypatch.setattr(atomic, "NEARLY_FULL", 1 << 62)  # HDF5 gives no cause, so the disk is asked
    with files_of_at_most(2000):
        printed = cli(*command.split(), fails=True)
    assert f"{output}: " in printed
    assert "so this was not written; any earlier file of that name is as it was" in printed
    assert output.read_text() == "as it was"
    assert sorted(Path().iterdir()) == before


def test_a_refusal_ends_the_process_with_status_1(tmp_path):
    archives.table().drop(columns=["mean", "sd"]).to_csv(tmp_path / "archive.csv", index=False)
    command = [sys.executable, "-m", "pitfit", "fit", "archive.csv", "-o", "model.json"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert ended.returncode == 1
    assert len(ended.stderr.splitlines()) == 1
