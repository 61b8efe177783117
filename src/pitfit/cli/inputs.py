"""From the command's arguments to an archive and its options."""

from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from pitfit.archives.archive import Archive
from pitfit.archives.columns import listing
from pitfit.archives.datasets import DatasetArchive, open_fields
from pitfit.archives.fields import Fields
from pitfit.archives.hints import Hints
from pitfit.archives.tables import TableArchive
from pitfit.calibration import warn_of_ties
from pitfit.durations import parse_duration
from pitfit.errors import InputError, warn
from pitfit.grids.cells import Grid
from pitfit.io.formats import is_netcdf
from pitfit.io.text_table import tidy
from pitfit.model import Key, describe_key
from pitfit.progress import Progress
from pitfit.recalibrator import Options

POINTS_A_TASK = 200


def hints_from(arguments: Namespace, remembered: dict[str, Any] | None = None) -> Hints:
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Hints)}
    return Hints(**(remembered or {}) | {name: value for name, value in given.items() if value is not None})


def read_archive(path: Path, hints: Hints, training: bool) -> Archive:
    if is_netcdf(path):
        return DatasetArchive(open_fields(path, hints), training)
    if path.suffix.lower() == ".nc":
        raise InputError(f"{path} is not netCDF, despite its name")
    return TableArchive(path, hints, training)


def protect(inputs: Iterable[Path], outputs: Iterable[Path | None]) -> None:
    """Refuse an output that is an input, holds one, lies in an input folder, or is given twice."""
    targets = [path for path in outputs if path]
    if len({path.resolve() for path in targets}) < len(targets):
        raise InputError("two outputs have the same name")
    for source in inputs:
        for target in targets:
            inside = source.is_dir() and target.resolve().is_relative_to(source.resolve())
            if inside or (target.exists() and target.samefile(source)):
                raise InputError(f"the output {target} would overwrite the input {source}; choose another name")


class Job:
    """What `check` and `fit` both start from. `notes` say how the archive was read."""

    def __init__(self, arguments: Namespace, outputs: list[Path | None]) -> None:
        self.arguments, self.hints = arguments, hints_from(arguments)
        self.archive = archive = read_archive(arguments.archive, self.hints, training=True)
        protect([*archive.files, *([arguments.archive] if arguments.archive.is_dir() else [])], outputs)
        self.options = self._options()
        archive.check_bounds(arguments.lower, arguments.upper)
        self.by = tuple(dict.fromkeys(map(tidy, arguments.by)))
        self.gridded = isinstance(archive, DatasetArchive) and not self.by
        if arguments.pool and not self.gridded:
            raise InputError("--pool is for the dimensions of a netCDF grid, and cannot go with --by")
        if self.gridded:
            for unknown in set(map(tidy, arguments.pool)) - set(archive.others):
                raise InputError(
                    f"cannot pool {unknown!r}: the grid's dimensions are {listing(archive.others) or 'none'}"
                )
            self.by = tuple(name for name in archive.others if name not in map(tidy, arguments.pool))
            self.gridded = bool(self.by)
        self.notes = [*archive.notes, *self._count_cases()]
        self._warn_of_bounds()
        if archive.cases.kind == "pit":
            warn_of_ties(archive.cases.observed[archive.cases.complete])

    def on_grid(self, work: Callable[..., Any]) -> Any:
        """The computed result of `work(grid, tick=...)`, in several processes if the user asked."""
        assert isinstance(self.archive, DatasetArchive)
        source, workers = self.archive.fields, self.arguments.workers
        pool = [str(dim) for dim in source.dims if tidy(str(dim)) not in self.by]
        sizes = {dim: source.values.sizes[dim] for dim in source.dims if dim not in pool}
        points = int(np.prod(list(sizes.values())))
        if workers == 1:
            with Progress("grid", points, "points") as progress:
                return work(Grid.of(source, pool), tick=progress.advance)
        if not find_spec("dask"):
            raise InputError("--workers needs Dask; install pitfit with its extra, as pitfit[dask]")
        import dask
        from dask.callbacks import Callback

        chunks, room = {}, max(1, min(POINTS_A_TASK, points // (4 * workers)))
        for dim, size in reversed(sizes.items()):
            chunks[dim] = min(size, room)
            room = max(1, room // size)
        result = work(Grid.of(Fields(source.dataset.chunk(chunks), source.hints, source.source), pool))
        with (
            Progress("grid", None, "tasks") as progress,
            Callback(posttask=lambda *_: progress.advance()),
            dask.config.set(scheduler="processes", num_workers=workers, chunksize=1),
        ):
            return result.compute()

    @contextmanager
    def naming(self, key: Key) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            place = f"{self.arguments.archive}" + (f", {describe_key(self.by, key)}" if key else "")
            raise type(error)(f"{place}: {error}") from None

    def _options(self) -> Options:
        arguments, half_life = self.arguments, self.arguments.half_life
        if half_life not in (None, "auto"):
            half_life = parse_duration(half_life, self.archive.dated, "--half-life")
        groups = tuple(arguments.member_groups) if arguments.member_groups else None
        return Options(arguments.method, arguments.lower, arguments.upper, half_life, arguments.ensemble, groups)

    def _count_cases(self) -> list[str]:
        cases, complete = self.archive.cases, self.archive.cases.complete
        if not complete.any():
            raise InputError(f"{self.arguments.archive}: no forecast has an outcome. {'. '.join(self.archive.notes)}")
        left_out = {
            "with no outcome": (cases.has_forecast & ~complete).sum(),
            "with no forecast": (~cases.has_forecast).sum(),
        }
        parts = [f"{complete.sum():,} used", *(f"{count:,} {why} left out" for why, count in left_out.items() if count)]
        if partial := np.isnan(cases.values[complete]).any(axis=1).sum():
            parts.append(f"{partial:,} of those used lack some {cases.kind}")
        notes = [f"Cases: {'; '.join(parts)}"]
        if isinstance(self.archive, TableArchive) and (constants := self.archive.constants()):
            notes.append(f"Throughout: {listing(constants, 6)}")
        if self.gridded:
            return [*notes, f"Grid: one calibration for each {' and '.join(self.by)}; share one with --pool"]
        slots = sum(
            len(np.unique(cases.issued[rows][complete[rows]])) for rows in self.archive.groups(self.by).values()
        )
        if slots < complete.sum():
            likely = self.archive.likely_groups(self.by)
            advice = f"; to treat them apart, try {' or '.join(f'--by {name}' for name in likely)}" if likely else ""
            notes.append(f"Times repeat, so those cases are pooled as dependent{advice}")
        return notes

    def _warn_of_bounds(self) -> None:
        for flag, likely in zip(("lower", "upper"), self.archive.cases.likely_bounds(), strict=True):
            if likely is not None and getattr(self.arguments, flag) is None:
                warn(f"the outcomes look bounded at {likely:g}; if they are, pass --{flag} {likely:g}")
