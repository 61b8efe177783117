"""The git commit that this copy of pitfit came from. The build hook runs this file too, so it stands alone."""

import subprocess
from pathlib import Path

# Written into a wheel when that is built, since an installed package has no repository.
RECORD = "commit.txt"


def commit() -> str | None:
    """The commit's hash, followed by "-dirty" if tracked files had been changed. None if it is not known."""
    record = Path(__file__).with_name(RECORD)
    if record.exists():
        return record.read_text().strip()
    return commit_of(Path(__file__).resolve().parents[3])


def commit_of(checkout: Path) -> str | None:
    """The commit of a checkout. A repository that merely encloses the folder is someone else's, and is not asked."""
    if not (checkout / ".git").exists():
        return None
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        return subprocess.run(command, cwd=checkout, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None
