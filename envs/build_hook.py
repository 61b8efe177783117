"""Record the commit in a wheel, so that results which it makes can name it."""

import runpy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class RecordCommit(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.folder = TemporaryDirectory()
        module = runpy.run_path(f"{self.root}/src/pitfit/studies/commit.py")
        commit = module["commit_of"](Path(self.root))
        if commit and version != "editable":
            record = Path(self.folder.name, module["RECORD"])
            record.write_text(commit)
            build_data["force_include"][str(record)] = f"pitfit/studies/{record.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.folder.cleanup()
