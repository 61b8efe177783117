"""`pitfit check`."""

import json
from argparse import Namespace
from functools import partial
from importlib import import_module

from pitfit.backtesting import backtest, default_refits
from pitfit.cli import results
from pitfit.cli.console import aligned, say
from pitfit.cli.inputs import Job
from pitfit.errors import InputError
from pitfit.grids.fitting import GRID_REFITS, check_points
from pitfit.io import netcdf
from pitfit.progress import Progress

GRID_ROWS = 30


def run(arguments: Namespace) -> None:
    job = Job(arguments, [arguments.report, arguments.map])
    if arguments.map and not (job.gridded and arguments.map.suffix in (".png", ".pdf", ".nc")):
        raise InputError("--map needs a netCDF grid without --by, and a name that ends in .png, .pdf or .nc")
    say(job.notes, aside=arguments.json)

    backtests, maps = [], None
    if job.gridded:
        maps = job.on_grid(partial(check_points, options=job.options, refits=arguments.refits or GRID_REFITS))
        records = results.grid_records(maps)
    else:
        groups = {key: job.archive.cases[rows] for key, rows in job.archive.groups(job.by).items()}
        groups = {key: cases for key, cases in groups.items() if cases.complete.any()}
        refits = arguments.refits or default_refits(job.options)
        with Progress("backtest", len(groups) * refits, "refits") as progress:
            for key, cases in groups.items():
                with job.naming(key):
                    backtests.append(backtest(cases, job.options, refits, progress.advance))
                progress.done = len(backtests) * refits
        keys = (dict(zip(job.by, key, strict=True)) for key in groups)
        records = list(map(results.group_record, keys, backtests))
    for record in records:
        record["remarks"] = results.remarks(record, job.archive.dated, arguments.half_life is not None)

    if arguments.json:
        print(json.dumps({"groups": records, "notes": job.notes}, indent=2, allow_nan=False))
    else:
        _print(records, listed=not job.gridded or len(records) <= GRID_ROWS)
        say(["Map the gain with --map or --report."] * (job.gridded and not (arguments.map or arguments.report)))
    if maps is not None and arguments.map and arguments.map.suffix == ".nc":
        netcdf.write(maps, arguments.map)
    elif arguments.map:
        import_module("pitfit.cli.report").write_map(arguments.map, maps)
    if arguments.report:
        import_module("pitfit.cli.report").write_report(arguments.report, job, records, backtests, maps)


def _print(records: list[results.Record], listed: bool) -> None:
    lines = [""]
    if listed:
        lines += [*aligned([results.HEADINGS, *map(results.table_row, records)]), "", results.LEGEND]
        lines += [f"{results.name_of(record)}: {remark}" for record in records for remark in record["remarks"]]
    say(lines + [results.tally(records)] * (len(records) > 1))
