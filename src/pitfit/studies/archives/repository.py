"""The files of one public repository."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from pitfit.errors import InputError
from pitfit.formats.downloads import retrieve
from pitfit.formats.transfers import NoSuchFileError

HOST = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Repository:
    """A repository, whose `name` is owner/repository. A `mirror` has its files under that, and `folder` gets them."""

    name: str
    revision: str | Mapping[str, str]
    folder: Path
    mirror: str | None

    def file(self, path: str, md5: str | None = None) -> Path:
        commit = self.revision if isinstance(self.revision, str) else self.revision[path]
        source = {"file": f"{self.name}/{path}", "url": f"{HOST}/{self.name}/{commit}/{path}"}
        if md5:
            source["md5"] = md5
        target = self.folder / path
        retrieve(source, target, lambda downloaded: None, self.mirror, timeout=60, attempts=3, backoff=2)
        return target

    def first_of(self, *paths: str) -> Path | None:
        """Download the first of these files that the repository has, or give None if it has none of them."""
        for path in paths:
            try:
                return self.file(path)
            except NoSuchFileError:
                continue
        return None

    def r_data(self, name: str) -> pd.DataFrame:
        """The data frame that an R package ships under this name."""
        if not find_spec("rdata"):
            raise InputError("it comes as R data, which needs an extra; install pitfit[archives]")
        import rdata

        return rdata.read_rda(self.file(f"data/{name}.rda"), default_encoding="utf-8")[name]
