"""Where pitfit has code of its own for what a library does, whether that pays. See docs/benchmarks.md."""

import sys
from contextlib import ExitStack, nullcontext
from functools import partial
from unittest import mock

import numpy as np
import xarray as xr
from measure import Work, seconds
from workloads import grid

import pitfit
from pitfit.api.batches import engine
from pitfit.numerics import order

NUMPY = {"quantile": np.quantile, "median": np.median, "distinct": np.unique}


def fit_small_groups() -> Work:
    """Forty fits of the size that a grid's groups have."""
    rng = np.random.default_rng(0)
    members = rng.normal(size=(300, 1)) + rng.normal(size=(300, 20))
    days = np.arange(300).astype("datetime64[D]")
    cases = pitfit.Cases.of("members", members, rng.normal(members.mean(axis=1) + 1), issued=days, known=days + 1)
    return lambda: [pitfit.fit_cases(cases, pitfit.Options(adjust="auto")) for _ in range(40)]


def with_numpy_order_statistics(work: Work) -> None:
    modules = [module for name, module in sys.modules.items() if name.startswith("pitfit.") and module is not order]
    with ExitStack() as patches:
        for module in modules:
            for name, function in NUMPY.items():
                if getattr(module, name, None) is getattr(order, name):
                    patches.enter_context(mock.patch.object(module, name, function))
        work()


def order_statistics() -> list[float]:
    work = fit_small_groups()
    work()
    return seconds(work, partial(with_numpy_order_statistics, work))


def row_ends() -> list[float]:
    values = np.random.default_rng(0).normal(size=(1_000_000, 7))
    return seconds(lambda: order.row_ends(values), lambda: (np.fmin.reduce(values, 1), np.fmax.reduce(values, 1)))


def allocator() -> list[float]:
    """A worker cannot take the setting back, so each turn gets a new one. The effect varies, so this is a median."""
    from distributed import Client

    def on_a_worker(tuned: bool) -> float:
        with Client(n_workers=1, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as client:
            return client.submit(_fit_grid, grid(100), tuned).result()

    return np.median([[on_a_worker(True), on_a_worker(False)] for _ in range(3)], axis=0).tolist()


def _fit_grid(archive: xr.Dataset, tuned: bool) -> float:
    with nullcontext() if tuned else mock.patch.object(engine, "keeping_small_blocks", nullcontext):
        pitfit.fit_grid(archive.isel(lon=slice(3)))
        return seconds(partial(pitfit.fit_grid, archive), rounds=1)[0]


if __name__ == "__main__":
    for measure in (order_statistics, row_ends, allocator):
        ours, theirs = measure()
        print(f"| {measure.__name__} | {ours:.3g} s | {theirs / ours:.2f}× as long without |", flush=True)
