import json
import signal
import subprocess

import pandas as pd
import pytest
from workflow_runs import Project

SUMMARIES = ["results/circuit/summary.csv", "results/enso/simulated/summary.csv"]
KILL_ONCE = """
import os, signal
if not os.path.exists("killed"):
    open("killed", "w").close()
    os.truncate(snakemake.output[0], 100)
    os.killpg(0, signal.SIGKILL)
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("project"))
    project.run("all", "compare", "replicates", "windows", "--report", "report.html", "--report-after-run")
    return project


def test_every_output_is_made_and_labelled(project):
    results = project.folder / "results"
    for study, numbers in {"circuit": "123", "enso/simulated": "4567", "appendix": "8"}.items():
        assert "Verdict" in (results / study / "claims.md").read_text()
        for number in numbers:
            assert (results / study / f"figure_{number}.png").read_bytes().startswith(b"\x89PNG")
            assert (results / study / f"figure_{number}.pdf").read_bytes().startswith(b"%PDF")
    for path, first in zip(SUMMARIES, ("n_train", "lead"), strict=True):
        columns = [first, "mean_pit", "predicted", "sd", "fam", "ei", "realised", "rounds", "data"]
        assert list(pd.read_csv(project.folder / path)) == columns
    for path in {*results.rglob("*.csv"), *results.rglob("*.md")} - {*results.glob("appendix/*")}:
        assert "SIMULATED" in path.read_text(), path
    provenance = json.loads((results / "circuit/provenance.json").read_text())
    assert provenance["settings"]["seed"] == 1
    assert "numpy" in provenance["versions"]
    assert "The residual in the log mean" in (project.folder / "report.html").read_text()
    assert "BLAS threads 1" in (project.folder / "logs/circuit/run_ensembles.log").read_text()


def test_a_second_run_does_nothing(project):
    assert "Nothing to be done" in project.run()


@pytest.mark.long
def test_deleting_a_figure_remakes_only_that(project):
    figure = project.folder / "results/circuit/figure_2.png"
    before = figure.read_bytes()
    figure.unlink()
    assert project.would_run() == {"plot_figure_2"}
    project.run()
    assert figure.read_bytes() == before


def test_new_thinning_reruns_no_bma_and_no_circuit_job(project):
    plan = project.run("--dry-run", "--config", "enso={thinning: {factor: 4}}")
    assert "rule play_enso" in plan
    assert "rule fit_bma" not in plan
    assert "logs/circuit" not in plan


@pytest.mark.long
def test_every_figure_is_a_target_by_its_number(project):
    rules = {f"plot_figure_{number}" for number in range(1, 9)}
    assert project.would_run(*rules, "--force") == rules
    plan = project.run("plot_figure_5", "--dry-run", settings={"dataset": "iri-plume"})
    assert "output: results/enso/iri-plume/figure_5.png" in plan


@pytest.mark.long
def test_a_named_run_is_kept_beside_the_others_and_says_what_made_it(project):
    first = project.folder / SUMMARIES[1]
    before = first.read_bytes()
    second = "results/runs/by-4/enso/simulated/summary.csv"
    project.run(second, "--config", "run=by-4", "enso={thinning: {factor: 4}}")
    assert first.read_bytes() == before
    first, second = pd.read_csv(first), pd.read_csv(project.folder / second)
    assert first["predicted"].tolist() != second["predicted"].tolist()
    assert second["data"][0].endswith("; run by-4; with enso.leads = [4, 8], enso.thinning.factor = 4")
    assert first["data"][0].endswith("not NMME; with enso.leads = [4, 8]")


def test_the_first_window_is_the_study_itself(project):
    windows = pd.read_csv(project.folder / "results/enso/simulated/windows.csv")
    summary = pd.read_csv(project.folder / SUMMARIES[1])
    assert windows["first_start"].tolist() == ["1982-01", "1987-01", "1992-01"]
    for name in ("mean_pit", "predicted", "realised"):
        assert windows[name][0] == pytest.approx(summary[name].mean())


@pytest.mark.parametrize(
    ("module", "reruns", "spares"),
    [
        ("ensembles/bma.py", "fit_bma", "play_circuit"),
        ("densities/gpme.py", "play_circuit", "fit_bma"),
        ("reports/style.py", "plot_figure_8", "play_enso"),
    ],
)
@pytest.mark.long
def test_new_library_code_reruns_what_uses_it(project, module, reruns, spares):
    path = project.folder / "src/pitfit" / module
    original = path.read_text()
    path.write_text(original + "\nCHANGED = True\n")
    try:
        rules = project.would_run()
    finally:
        path.write_text(original)
    assert reruns in rules
    assert spares not in rules


def test_replicates_begin_with_the_default_run(project):
    results = project.folder / "results"
    for study, summary in zip(("circuit", "enso"), SUMMARIES, strict=True):
        first, second = (
            pd.read_csv(results / f"replicates/seeds/{study}_{seed}.csv").query("method == 'gpme'") for seed in (1, 2)
        )
        assert first["realised"].tolist() == pd.read_csv(project.folder / summary)["realised"].tolist()
        assert first["realised"].tolist() != second["realised"].tolist()
    summary = pd.read_csv(results / "replicates/summary.csv")
    assert set(summary.loc[summary["kind"] == "claim", "out_of"]) == {2}
    assert (results / "replicates/figure_replicates.pdf").exists()
    assert "replicate" not in project.run("--dry-run", "--forceall")


@pytest.mark.long
def test_a_run_killed_while_a_job_writes_ends_with_the_same_results(project, tmp_path):
    other = Project(tmp_path)
    # The job kills the whole run itself, once, so that the moment is sure: its output is there but is not whole.
    with (tmp_path / "workflow/scripts/compute_pits.py").open("a") as script:
        script.write(KILL_ONCE)
    killed = subprocess.run(other.command(*SUMMARIES, cores=1), cwd=tmp_path, start_new_session=True, check=False)
    assert killed.returncode == -signal.SIGKILL
    assert [path.stat().st_size for path in tmp_path.glob("results/**/pits.nc")] == [100]
    other.run("--unlock")
    other.run(*SUMMARIES, cores=1)
    for path in SUMMARIES:
        assert (tmp_path / path).read_bytes() == (project.folder / path).read_bytes()


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"enso": {"thining": {"factor": 4}}}, "thining"), ({"dataset": "nmme"}, "unknown data set 'nmme'")],
)
def test_a_wrong_setting_is_named(project, settings, message):
    assert message in project.run("--dry-run", settings=settings, fails=True)


@pytest.mark.parametrize("profile", ["laptop", "slurm", "cluster-generic"])
@pytest.mark.long
def test_the_profiles_plan_a_run(project, profile):
    # The SLURM plugin is an extra, so `make test-slurm` is what tests that executor itself.
    executor = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", "true"] if profile == "slurm" else []
    plan = project.run("--dry-run", "--forceall", "--profile", f"workflow/profiles/{profile}", *executor)
    assert "rule fit_bma" in plan
