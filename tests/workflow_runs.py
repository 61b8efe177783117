"""Running Snakemake on a private copy of the project."""

import re
import shutil
import subprocess
import sys

import yaml
from stand_ins import ROOT


class Project:
    def __init__(self, folder):
        self.folder = folder
        for name in ("src", "workflow", "envs", "profiles"):
            shutil.copytree(ROOT / name, folder / name)
        for name in ("Snakefile", "config.yaml", "tests/workflow/small.yaml"):
            shutil.copy(ROOT / name, folder)

    def command(self, *words, settings=None, cores=2):
        (self.folder / "extra.yaml").write_text(yaml.safe_dump(settings or {"seed": 1}))
        options = ["--configfile", "small.yaml", "extra.yaml", "--cores", str(cores)]
        return [sys.executable, "-m", "snakemake", *map(str, words), *options]

    def run(self, *words, fails=False, **options):
        command = self.command(*words, **options)
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        assert bool(done.returncode) == fails, done.stdout + done.stderr
        return done.stdout + done.stderr

    def would_run(self, *words, **options):
        return set(re.findall(r"^ *(?:local)?rule (\w+):", self.run(*words, "--dry-run", **options), re.M)) - {"all"}
