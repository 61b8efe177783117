"""Get an archive, and check that it is the one that the manual's figures came from."""

import hashlib
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from pitfit.errors import InputError, warn
from pitfit.formats.spreadsheets import write_frame
from pitfit.storage.atomic import replacing
from pitfit.studies.archives.catalogue import PublicArchive
from pitfit.studies.archives.repository import Repository

TIMES = ("time", "reference_date", "valid_time", "target_end_date")
# Rows are stored in the order of these, and these columns come first.
KEYS = (*TIMES, "t", "lead", "horizon", "series", "station", "location", "forecaster")
OUTCOMES = ("observed", "observation")
# The subfolder for downloads that are not what we expected. Nothing that scores the archives looks there.
CHANGED = "changed"


def fetch(archive: PublicArchive, folder: Path, mirror: str | None = None, insist: bool = False) -> Path:
    """Download an archive into `folder`, unless it is there already, and give its path.

    If its source has changed, the download is kept in the subfolder `changed`, and an InputError says so.
    With `insist`, that copy is taken as the archive, with a warning.
    """
    path = folder / archive.file
    kept = folder / CHANGED / archive.file
    if insist and kept.exists() and not path.exists():
        kept.rename(path)
    if path.exists():
        table, what = read_archive(path), str(path)
    else:
        table, what = _downloaded(archive, folder / CHANGED, mirror), f"what {archive.repository} gave"

    found = checksum(table, with_outcomes=not archive.is_revised)
    if found != archive.sha256:
        problem = f"{what} has the checksum {found[:12]}, but the manual's figures came from {archive.sha256[:12]}"
        if insist:
            warn(problem)
        elif path.exists():
            raise InputError(f"{problem}; pass --insist to use it all the same")
        else:
            _write(table, kept)
            raise InputError(
                f"{problem}. The source has changed since. The download is kept as {kept}; "
                "pass --insist to use it all the same"
            )
    if not path.exists():
        _write(table, path)
        kept.unlink(missing_ok=True)
    return path


def _downloaded(archive: PublicArchive, changed: Path, mirror: str | None) -> pd.DataFrame:
    """The source's files as one table. If they cannot be made into one, they are kept under `changed`."""
    with TemporaryDirectory() as downloads:
        repository = Repository(archive.repository, archive.revision, Path(downloads), mirror)
        try:
            return _in_order(archive.convert(repository))
        except InputError:
            raise
        except (LookupError, ValueError, NotImplementedError) as error:
            kept = shutil.copytree(downloads, changed / archive.repository, dirs_exist_ok=True)
            raise InputError(
                f"the files of {archive.repository} are not laid out as expected ({type(error).__name__}: {error}). "
                f"They are kept in {kept}"
            ) from None


def _write(table: pd.DataFrame, path: Path) -> None:
    if path.suffix == ".csv":
        write_frame(table, path)
    else:
        with replacing(path) as temporary:
            table.to_parquet(temporary, index=False)


def read_archive(path: Path) -> pd.DataFrame:
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    table = pd.read_csv(path, dtype={"location": str, "station": str})
    return table.assign(**{name: pd.to_datetime(table[name]) for name in TIMES if name in table})


def checksum(table: pd.DataFrame, with_outcomes: bool = True) -> str:
    """The SHA-256 of its values to eight digits, whatever their types and the order of its rows and columns."""
    table = table[sorted(name for name in table if with_outcomes or name not in OUTCOMES)]
    numbers = table.select_dtypes("number").astype(float) + 0.0  # which turns −0 into 0
    text = table.assign(**numbers).to_csv(index=False, float_format="%.8g", date_format="%Y-%m-%dT%H:%M")
    return hashlib.sha256("\n".join(sorted(text.splitlines())).encode()).hexdigest()


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in KEYS if name in table]
    first = [*keys, *(name for name in OUTCOMES if name in table)]
    return table[[*first, *table.columns.drop(first)]].reset_index(drop=True).sort_values(keys, ignore_index=True)
