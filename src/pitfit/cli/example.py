"""`pitfit example`."""

from argparse import Namespace

from pitfit.cli.console import say
from pitfit.errors import InputError


def run(arguments: Namespace) -> None:
    # Not at the top, so that --help need not wait for NumPy.
    from pitfit.formats.spreadsheets import write_frame
    from pitfit.studies.example import example_archive

    paths = arguments.folder / "archive.csv", arguments.folder / "today.csv"
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists already; choose another folder")
    for frame, path in zip(example_archive(), paths, strict=True):
        write_frame(frame, path)
    say([f"Wrote simulated forecasts to {paths[0]} and {paths[1]}"])
