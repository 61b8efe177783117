"""The workflow as a module of someone else's."""

import subprocess
import sys

import pytest
import xarray as xr
from stand_ins import ROOT

IMPORTER = """
config.update(samples=["mine"], sead=3, enso={{"leads": [2]}})

module pitfit:
    snakefile:
        {snakefile!r}
    config:
        config

use rule * from pitfit as paper_*

assert config == {{"samples": ["mine"], "sead": 3, "enso": {{"leads": [2]}}}}
"""


@pytest.mark.parametrize("origin", ["a folder", "a URL"])
@pytest.mark.long
def test_the_defaults_lie_under_the_importers_settings(origin, server, tmp_path):
    files = [
        ROOT / "config.yaml",
        ROOT / "envs/pitfit.yaml",
        *(ROOT / "workflow").rglob("*.*"),
        ROOT / "workflow/Snakefile",
    ]
    server.replies = {path.relative_to(ROOT).as_posix(): path.read_bytes() for path in files if path.is_file()}
    snakefile = str(ROOT / "Snakefile") if origin == "a folder" else f"{server.url}/workflow/Snakefile"
    (tmp_path / "Snakefile").write_text(IMPORTER.format(snakefile=snakefile))
    (tmp_path / "config.yaml").write_text("dataset: not pitfit's business")
    target = "results/enso/simulated/forecasts.nc"
    command = [sys.executable, "-m", "snakemake", target, "--cores", "1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "pitfit has no setting 'sead'" in done.stderr
    assert "not present in the Snakefile" not in done.stderr
    forecasts = xr.load_dataset(tmp_path / target)
    assert forecasts["lead"].to_numpy().tolist() == [2]
    assert forecasts.sizes["case"] == 430 - 36
