import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv

import pytest
import yaml
from packaging.requirements import Requirement
from stand_ins import ROOT

from pitfit.formats import netcdf

DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


def test_the_conda_environment_follows_pyproject():
    environment = yaml.safe_load((ROOT / "envs/pitfit.yaml").read_text())
    *conda, from_pip = environment["dependencies"]
    wanted = ["python>=3.11", "pip", *(re.sub(r"\[.*\]", "", line) for line in DEPENDENCIES)]
    assert sorted([*conda, *from_pip["pip"]]) == sorted(wanted)
    assert environment["channels"] == ["conda-forge"]


def test_the_lock_file_satisfies_pyproject_and_names_no_index():
    lock = (ROOT / "envs/requirements.txt").read_text()
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", lock, re.M))
    assert all(pins[need.name] in need.specifier for need in map(Requirement, DEPENDENCIES))
    assert "://" not in lock


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package_runs_the_workflow(origin, tmp_path):
    if origin == "wheel":
        subprocess.run(
            [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
        )
        (source,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs a git checkout")
    # The new environment borrows the dependencies, but not the editable pitfit, whose .pth file goes unread.
    venv.create(tmp_path / "env")
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(program, *words):
        subprocess.run([tmp_path / "env/bin" / program, *words], cwd=tmp_path, env=environment, check=True)

    run(
        "python",
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--ignore-installed",
        source,
    )
    assert (packages / "pitfit/_workflow/Snakefile").exists()
    if (ROOT / ".git").exists():
        head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
        run("python", "-c", f"from pitfit.studies.commit import commit; assert commit().startswith({head!r})")
    (tmp_path / "run").mkdir()
    (tmp_path / "run/config.yaml").write_text("enso: {leads: [2]}\nseed: 5\n")
    target = "results/enso/simulated/forecasts.nc" if origin == "wheel" else "results/appendix/claims.md"
    run("pitfit", "reproduce", "run", "--dataset", "simulated", "--", target, "--config", "seed=7")
    assert (tmp_path / "run" / target).exists()
    if origin == "wheel":
        forecasts = netcdf.read(tmp_path / "run" / target)
        assert forecasts["lead"].to_numpy().tolist() == [2]
        assert "seed 7" in forecasts.attrs["history"]
