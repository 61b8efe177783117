"""`pitfit reproduce`: run the packaged workflow in a folder of the user's."""

import os
import shutil
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

from pitfit.errors import InputError
from pitfit.formats.text import as_utf8


def workflow_root() -> Path:
    """The folder of the Snakefile: inside the package if that came from a wheel, and above it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_workflow" if (package / "_workflow/Snakefile").exists() else package.parents[1]


def run(arguments: Namespace) -> int:
    """Run Snakemake on the packaged workflow, and give its exit status."""
    root = workflow_root()
    folder = arguments.folder.resolve()
    if not (root / "Snakefile").exists():
        raise InputError("this installation has no workflow; install pitfit again from a wheel or from git")
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "config.yaml").exists():
        shutil.copyfile(root / "config.yaml", folder / "config.yaml")

    mirror = arguments.mirror
    if mirror and "://" not in mirror:
        mirror = Path(mirror).expanduser().resolve()
    settings = [f"{name}={value}" for name, value in (("dataset", arguments.dataset), ("mirror", mirror)) if value]
    extra = _with_readable_configs(arguments.snakemake, folder)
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


def _with_readable_configs(words: list[str], folder: Path) -> list[str]:
    """Snakemake's arguments, with a UTF-8 copy of any --configfile that is in another encoding."""
    readable = []
    flag = ""
    for word in words:
        flag, _, name = word.partition("=") if word.startswith("-") else (flag, "", word)
        if flag in ("--configfile", "--configfiles") and (folder / name).is_file():
            found = as_utf8(folder / name, folder / ".snakemake/configs")
            word = word if found == folder / name else word.removesuffix(name) + str(found)
        readable.append(word)
    return readable
