"""What the workflow's scripts share: a log, short errors, and the label of the run."""

import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_info, threadpool_limits

from pitfit.errors import InputError, PitfitWarning

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True)
class Run:
    """Marks a job's results with the `label` that says which run and settings made them. The defaults have none."""

    label: str

    def read(self, path: str) -> "xr.Dataset":
        """An earlier rule's output. Figures and tables that are made from it cite its `data`, and so the label."""
        from pitfit.formats import netcdf  # not at the top, since some jobs need no xarray

        dataset = netcdf.read(path)
        return dataset.assign_attrs(data=dataset.attrs["data"] + self.label)

    def labelled(self, table: "pd.DataFrame") -> "pd.DataFrame":
        return table.assign(data=table["data"] + self.label)


@contextmanager
def running(job: Any) -> Iterator[Run]:
    """Hold numerical libraries to the job's threads, and copy warnings and errors to its log."""
    with (
        open(job.log[0], "w", encoding="utf-8") as log,
        warnings.catch_warnings(),
        threadpool_limits(job.threads),
    ):

        def tell(message: str) -> None:
            for stream in (log, sys.stderr):
                print(message, file=stream, flush=True)

        warnings.simplefilter("default", PitfitWarning)
        warnings.showwarning = lambda message, *_: tell(f"warning: {message}")
        threads = max((pool["num_threads"] for pool in threadpool_info()), default=job.threads)
        print(f"rule {job.rule}, BLAS threads {threads}", file=log, flush=True)
        try:
            yield Run(job.params.get("label", ""))
        except InputError as error:
            tell(f"error: {error}")
            sys.exit(1)
        except Exception:
            traceback.print_exc(file=log)
            raise
        if sys.platform == "linux":  # elsewhere the units differ, or the module is missing
            import resource

            usage = resource.getrusage(resource.RUSAGE_SELF)
            print(f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss // 1024} MB at most", file=log)
