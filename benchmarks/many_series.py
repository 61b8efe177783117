"""A retailer's table of many series, as parts of commands.py."""

import argparse
import os
import signal
import threading
import time
from contextlib import chdir
from pathlib import Path

import pandas as pd
import xarray as xr
from archives_at_size import write_sales
from measure import report
from running import PITFIT, THIRD_RELEASE, Run, release, run

FLAGS = "--series", "unique_id", "--lower", 0
FIT = (*PITFIT, "fit", "past.parquet", *FLAGS)


def sales(items: int) -> Path:
    folder = Path(f"sales-{items}")
    return folder if folder.exists() else write_sales(folder, items)


def series(arguments: argparse.Namespace) -> None:
    """The fit, and one night's commands. The releases take turns, and each one's best of two counts."""
    sources = release(THIRD_RELEASE), None
    with chdir(sales(3000)):
        turns = [_fit_and_night(source) for source in sources * 2]
    (old, old_loss), (new, new_loss) = turns[:2]
    old, new = (list(map(min, first, second[0])) for first, second in zip((old, new), turns[2:], strict=True))
    for name, before, now, most in zip(("fit", "update", "apply"), old, new, (0.7, 0.25, 0.4), strict=True):
        ratio = now.cpu_seconds / before.cpu_seconds
        report(
            f"{name}, 3,000 series",
            f"{now.cpu_seconds:.1f} s of CPU: {ratio:.2f} of 0.3.0's",
            f"≤ {most}",
            ratio <= most,
        )
    ratio = new[0].megabytes / old[0].megabytes
    report("the fit's memory", f"{new[0].megabytes:.0f} MB: {ratio:.2f} of 0.3.0's", "≤ 0.6", ratio <= 0.6)
    ratio = new_loss / old_loss
    report("the loss on the later run", f"{ratio:.4f} of 0.3.0's", "≤ 1.003", ratio <= 1.003)


def beyond_memory(arguments: argparse.Namespace) -> None:
    """Ten times the series, on this machine's cores and then on a cluster that loses a worker."""
    with chdir(sales(3000)):
        small = run(*FIT, "-o", "model.nc")
    with chdir(sales(30_000)):
        large = run(*FIT, "-o", "model.nc")
        ratio = large.seconds / small.seconds
        report("fit, 30,000 series", f"{large.seconds:.0f} s: {ratio:.1f}× the time of 3,000", "≤ 11×", ratio <= 11)
        report("its memory", f"{large.megabytes:.0f} MB", "< 4 GB", large.megabytes < 4000)
        seconds, killed = _fit_losing_a_worker("cluster.nc")
        with xr.open_dataset("model.nc") as here, xr.open_dataset("cluster.nc") as there:
            is_same = here.identical(there)
    found = f"{seconds:.0f} s, {killed} killed: {'the same' if is_same else 'another'} model"
    report("on two Dask workers", found, "the same model", is_same and killed == 1)


def series_check(arguments: argparse.Namespace) -> None:
    with chdir(sales(30_000)):
        found = run(*PITFIT, "check", "past.parquet", *FLAGS)
    measured = f"{found.seconds / 60:.1f} min, {found.megabytes:.0f} MB"
    report("check, 30,000 series", measured, "< 4 GB", found.megabytes < 4000)


def _fit_and_night(source: Path | None) -> tuple[list[Run], float]:
    """With the mean absolute error of what it then forecasts."""
    runs = [
        run(*FIT, "-o", "model.nc", source=source),
        run(*PITFIT, "update", "model.nc", "newer.parquet", "-o", "updated.nc", source=source),
        run(*PITFIT, "apply", "updated.nc", "today.parquet", "-o", "better.parquet", source=source),
    ]
    return runs, (pd.read_parquet("better.parquet")["point"] - pd.read_parquet("later.parquet")["y"]).abs().mean()


def _fit_losing_a_worker(output: str) -> tuple[float, int]:
    """How long it took, and how many workers were killed while they were busy."""
    from distributed import Client, LocalCluster

    killed = []
    done = threading.Event()
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        process_ids = client.run(os.getpid)

        def kill_a_busy_worker() -> None:
            while not (killed or done.is_set()):
                time.sleep(0.1)
                if busy := [address for address, tasks in client.processing().items() if tasks]:
                    os.kill(process_ids[busy[0]], signal.SIGKILL)
                    killed.append(busy[0])

        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        found = run(*FIT, "--scheduler", cluster.scheduler_address, "-o", output)
        done.set()
    return found.seconds, len(killed)
