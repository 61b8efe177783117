"""Programs written for a release keep working. The files beside this one came from each, and are never remade."""

import json
import shutil
from pathlib import Path

import pytest
from released import surface
from workflow_runs import Project

HERE = Path(__file__).parent
RELEASES = {version: json.loads((HERE / f"{version}.json").read_text()) for version in ("0.1.0", "0.2.0", "0.3.0")}
# These took a class that was never public, so no program could call them.
NEVER_USABLE = {"GridModel.apply_to", "GridModel.at_points_of", "CheckResult"}
# These forecasts run a standard deviation low. BMA mends that before any bit is counted, which hid it from the verdict.
CORRECTED = {"bma": {"verdict": "helps"}}


def holds(new, old):
    """`new` has all that `old` has, and may have more."""
    if isinstance(old, dict):
        return all(name in new and holds(new[name], value) for name, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == pytest.approx(old, rel=1e-6, abs=1e-9) if isinstance(old, float) else new == old


@pytest.mark.parametrize("version", RELEASES)
def test_names_and_arguments(version):
    released = RELEASES[version]["callables"]
    offered = surface.callables()
    for name in released.keys() - NEVER_USABLE:
        old, new = released[name] or [], offered[name] or []
        positional = [parameter for parameter in old if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert new[: len(positional)] == positional, name
        assert all(parameter in new for parameter in old), name
        added = [parameter for parameter in new if parameter not in old]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.parametrize("version", RELEASES)
def test_flags(version):
    offered = surface.flags()
    for flag, old in RELEASES[version]["flags"].items():
        assert offered[flag]["takes_value"] == old["takes_value"], flag
        assert set(old["choices"]) <= set(offered[flag]["choices"]), flag


@pytest.mark.parametrize("name", surface.RUNS)
def test_json_keys_and_numbers(name):
    old, new = RELEASES["0.1.0"]["results"][name], surface.results(name, "--adjust", "none")
    assert set(old["keys"]) <= set(new["keys"])
    assert holds(new["groups"], [group | CORRECTED.get(name, {}) for group in old["groups"]])
    assert holds(new["written"], old["written"])


@pytest.mark.parametrize("name", surface.RUNS)
def test_json_keys_with_an_adjustment(name):
    new = surface.results(name)
    for version in ("0.2.0", "0.3.0"):
        old = RELEASES[version]["results"][name]
        assert set(old["keys"]) <= set(new["keys"])
        assert old["written"].keys() == new["written"].keys()


@pytest.mark.parametrize("place", ["config.yaml", "small.yaml"], ids=["in place of today's", "laid over it"])
def test_the_released_config_reaches_every_released_target(place, tmp_path):
    project = Project(tmp_path)
    (tmp_path / "small.yaml").write_text("seed: 1")
    shutil.copyfile(HERE / "config.yaml", tmp_path / place)
    plan = project.run(*(HERE / "targets.txt").read_text().split(), "--dry-run")
    assert all(f"rule {name}:" in plan for name in ("plot_figure_1", "fit_bma", "plot_methods"))
