"""`pitfit reproduce`: run the packaged workflow in a folder of the user's."""

import os
import shutil
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

from pitfit.errors import InputError


def workflow_root() -> Path:
    """Inside the package when it came from a wheel, and above it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_workflow" if (package / "_workflow/Snakefile").exists() else package.parents[1]


def run(arguments: Namespace) -> int:
    root, folder = workflow_root(), arguments.folder.resolve()
    if not (root / "Snakefile").exists():
        raise InputError("this installation has no workflow; install pitfit again from a wheel or from git")
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "config.yaml").exists():
        shutil.copyfile(root / "config.yaml", folder / "config.yaml")

    mirror = arguments.mirror
    if mirror and "://" not in mirror:
        mirror = Path(mirror).expanduser().resolve()
    settings = [f"{name}={value}" for name, value in (("dataset", arguments.dataset), ("mirror", mirror)) if value]
    extra = list(arguments.snakemake)
    # Snakemake keeps only the last --config, so ours join the user's.
    flags = [at for at, word in enumerate(extra) if word in ("--config", "-C")]
    if flags:
        extra[flags[-1] + 1 : flags[-1] + 1] = settings
    elif settings:
        extra = ["--config", *settings, "--directory", str(folder), *extra]
    report = ["--report", "results/report.html", "--report-after-run"] if arguments.report else []
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(root / "Snakefile"), *report]
    command += ["--profile", str(root / "workflow/profiles" / arguments.profile), *extra]
    # Jobs must find this Python, even if its environment was never activated.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    return subprocess.run(command, cwd=folder, env=os.environ | {"PATH": path}, check=False).returncode
