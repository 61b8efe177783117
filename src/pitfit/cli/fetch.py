"""`pitfit fetch`."""

from argparse import Namespace

from pitfit.cli.console import say
from pitfit.errors import InputError, warn


def run(arguments: Namespace) -> None:
    """Fetch each archive that is named, or all. One that fails does not keep the others from being fetched."""
    # Not at the top, so that --help need not wait for NumPy.
    from pitfit.studies.archives.catalogue import ARCHIVES
    from pitfit.studies.archives.fetching import fetch

    if unknown := [name for name in arguments.names if name not in ARCHIVES]:
        raise InputError(f"there is no archive {unknown[0]!r}, only {', '.join(ARCHIVES)}")
    failed = []
    for name in arguments.names or ARCHIVES:
        try:
            path = fetch(ARCHIVES[name], arguments.folder, arguments.mirror, arguments.insist)
            say([f"{name}: {path}, from {ARCHIVES[name].credit}"])
        except InputError as error:
            warn(f"{name}: {error}")
            failed.append(name)
    if failed:
        raise InputError(f"could not fetch {', '.join(failed)}")
