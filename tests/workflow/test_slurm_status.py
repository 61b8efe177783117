"""The status command against a mock of squeue. `make test-slurm` holds it to the real one."""

import os
import subprocess
import sys

import pytest
from snakemake.profiles import ProfileConfigFileParser
from stand_ins import ROOT


def status_command(monkeypatch, *command_line):
    monkeypatch.setattr(sys, "argv", ["snakemake", *command_line])
    with open(ROOT / "workflow/profiles/cluster-generic/config.yaml") as profile:
        return ProfileConfigFileParser().parse(profile).get("cluster-generic-status-cmd")


@pytest.mark.parametrize(
    ("squeue", "expected"),
    [
        ("echo PENDING", "running"),
        ("echo COMPLETING", "running"),
        ("echo COMPLETED", "success"),
        ("echo CANCELLED", "failed"),
        ("echo CLUSTER: east; echo TIMEOUT", "failed"),
        ("echo Unable to contact slurm controller >&2; exit 1", "running"),
        ("echo Invalid job id specified >&2; exit 1", "success"),
    ],
)
def test_each_state(squeue, expected, tmp_path, monkeypatch):
    (tmp_path / "squeue").write_text(f'#!/bin/sh\necho "$@" >{tmp_path}/asked\n{squeue}\n')
    (tmp_path / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert subprocess.check_output(f"{status_command(monkeypatch)} '12;east'", shell=True, text=True) == f"{expected}\n"
    assert "--jobs=12 --clusters=east" in (tmp_path / "asked").read_text()


def test_another_schedulers_jobs_are_not_asked_of_slurm(monkeypatch):
    assert status_command(monkeypatch, "--cluster-generic-submit-cmd", "qsub -V") is None
    assert status_command(monkeypatch, "--cluster-generic-submit-cmd", "sbatch --account=mine")
