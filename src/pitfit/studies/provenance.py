"""The record of what a study's results were made from."""

import hashlib
import json
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pitfit import __version__
from pitfit.storage.atomic import PathName, write_text
from pitfit.studies.commit import commit

PACKAGES = ("numpy", "scipy", "scikit-learn", "pandas", "xarray", "netCDF4", "matplotlib", "snakemake")


def versions() -> dict[str, str]:
    return {"pitfit": __version__, "python": platform.python_version()} | {name: version(name) for name in PACKAGES}


def record(path: PathName, settings: Mapping[str, Any], origins: Iterable[PathName], files: Iterable[PathName]) -> None:
    """Write the provenance: the `settings`, the `origins` that downloads left, and the `files` read in place."""
    inputs = [json.loads(Path(origin).read_bytes()) for origin in origins]
    inputs += [{"address": str(file), "sha256": hashlib.sha256(Path(file).read_bytes()).hexdigest()} for file in files]
    library = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py"))))
    content = {
        "inputs": inputs,
        "settings": settings,
        "commit": commit(),
        "versions": versions(),
        "library_sha256": library.hexdigest(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")
