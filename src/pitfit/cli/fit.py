"""`pitfit fit`."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

from pitfit.archives.sheet import MODEL_ID
from pitfit.backtesting import fit_cases
from pitfit.cli.console import aligned, say
from pitfit.cli.inputs import Job
from pitfit.cli.results import bits
from pitfit.errors import InputError, TooFewCasesError, warn
from pitfit.grids.fitting import fit_points
from pitfit.grids.records import STATUSES
from pitfit.model import Model, describe_key
from pitfit.progress import Progress

MOST_ROWS = 60
MOST_JSON_GROUPS = 20_000


def run(arguments: Namespace) -> None:
    job = Job(arguments, [arguments.output])
    as_netcdf = arguments.output.suffix.lower() == ".nc"
    if as_netcdf and not job.gridded:
        raise InputError(f"only a netCDF grid without --by is stored as netCDF; end {arguments.output} in .json")
    say(job.notes)
    summary = _fit_grid(job) if as_netcdf else _fit_groups(job)
    say(["", *summary, f"Wrote {arguments.output}"])


def _fit_grid(job: Job) -> list[str]:
    model = job.on_grid(partial(fit_points, options=job.options))
    counts = np.bincount(model.gain["status"].to_numpy().astype(int).ravel(), minlength=len(STATUSES))
    if not counts[0]:
        raise TooFewCasesError(f"{job.arguments.archive}: no grid point has enough cases to fit; try --pool")
    model.save(job.arguments.output)
    states = ", ".join(
        f"{count:,} {status.replace('_', ' ')}" for status, count in zip(STATUSES, counts, strict=True) if count
    )
    return [f"Grid points: {states}. The median predicted gain is {float(model.gain['predicted'].median()):.3f} bits."]


def _fit_groups(job: Job) -> list[str]:
    cases, fitted, too_short = job.archive.cases, {}, {}
    groups = {key: rows for key, rows in job.archive.groups(job.by).items() if cases.complete[rows].any()}
    if len(groups) > MOST_JSON_GROUPS:
        raise InputError(f"{len(groups):,} groups is over the limit of {MOST_JSON_GROUPS:,}; store a grid as .nc")
    with Progress("fit", len(groups), "groups") as progress:
        for key, rows in groups.items():
            try:
                with job.naming(key):
                    fitted[key] = fit_cases(cases[rows], job.options, partial(progress.advance, 0))
            except TooFewCasesError as error:
                too_short[key] = error
            progress.advance()
    if not fitted:
        raise next(iter(too_short.values()))
    if too_short:
        first = next(iter(too_short.values()))
        warn(f"{len(too_short)} groups have too little to fit, and apply will leave them as they are, such as {first}")
    Model(cases.kind, job.by, fitted, _reading(job) | {"too_short": list(too_short)}).save(job.arguments.output)

    table = [["group", "n", "effective n", "predicted gain in bits, with 90% interval", "half-life"]]
    for key, group in list(fitted.items())[:MOST_ROWS]:
        calibration, (low, high) = group.calibration, group.calibration.gain.interval()
        sizes = f"{calibration.n:,}", f"{calibration.effective_n:,.0f}"
        gain = bits({"mean": calibration.gain.mean, "low": low, "high": high})
        half_life = calibration.details.get("half_life")
        table.append(
            [
                describe_key(job.by, key),
                *sizes,
                gain,
                f"{half_life:g}{' days' * job.archive.dated}" if half_life else "none",
            ]
        )
    return aligned(table) + [f"... and {len(fitted) - MOST_ROWS:,} more groups"] * (len(fitted) > MOST_ROWS)


def _reading(job: Job) -> dict[str, Any]:
    """What `apply` should know of the archive."""
    archive, cases = job.archive, job.archive.cases
    outcomes = cases.observed[cases.complete]
    reading: dict[str, Any] = {
        "hints": job.hints.lasting(),
        "columns": archive.columns,
        "whole_numbers": bool((outcomes == np.rint(outcomes)).all()),
        "likely_lower": cases.likely_bounds()[0] if job.options.lower is None else None,
    }
    # A hub's files mix targets, and one that had no outcomes must not be given another's correction.
    if "target" in archive.others and (MODEL_ID in archive.others or job.hints.target):
        targets = archive.label("target")
        reading["targets"] = {target: bool(cases.complete[targets == target].any()) for target in sorted(set(targets))}
    return reading
