"""Run the benchmarks, and print each result beside its target. See docs/benchmarks.md."""

import argparse
import subprocess
import sys
from functools import partial
from pathlib import Path

import workloads
from against_peers import compare
from distributed import Client, LocalCluster
from measure import peak_megabytes, report, seconds

import pitfit

MILLION = 1_000_000
SIZES = {
    "fit, 2,000 PITs": (workloads.fit, 2000),
    "fit, 1,000,000 PITs": (workloads.fit, MILLION),
    **{method: (partial(workloads.evaluate, method), MILLION) for method in ("logpdf", "cdf", "ppf")},
    "mixture quantile": (workloads.mixture_quantile, 100_000),
    "BMA": (workloads.bma, 10_000),
}


def peers(arguments: argparse.Namespace) -> None:
    table = compare(arguments.peers)
    ours = table.loc["pitfit"]
    theirs = table.loc["netcal GPBeta"]
    ratio = theirs["fit"] / ours["fit"]
    lead = ours["gain"] - theirs["gain"]
    report("fit, 2,000 PITs", f"{ours['fit']:.3f} s; GPBeta takes {ratio:.0f}× that", "≥ 200×", ratio >= 200)
    error = theirs["gain error"]
    report("its gain less GPBeta's", f"{lead:.3f} ± {error:.3f} bits", "≥ 0, within noise", lead > -2 * error)
    print(table.round(4).to_string(), flush=True)


def speed(arguments: argparse.Namespace) -> None:
    small, large, ndtri = seconds(workloads.fit(2000)[0], *workloads.fit(MILLION))
    ratio = (large - small) / ndtri
    report("fit, 1,000,000 PITs", f"{large:.3f} s: the small fit plus {ratio:.1f}× ndtri", "≤ 10×", ratio <= 10)
    for method in ("logpdf", "cdf", "ppf"):
        ours, theirs = seconds(*workloads.evaluate(method, MILLION))
        report(f"{method}, 1,000,000 normals", f"{ours:.3f} s: {ours / theirs:.1f}× SciPy", "≤ 3×", ours <= 3 * theirs)

    ours, theirs = seconds(*workloads.mixture_quantile(100_000))
    memory = peak_megabytes(lambda: workloads.mixture_quantile(100_000)[0]())
    measured = f"{ours:.2f} s: {ours / theirs:.1f}× a CDF; {memory:.0f} MB with its inputs"
    report("a quantile of 100,000 mixtures", measured, "≤ 8×, < 1 GB", ours <= 8 * theirs and memory < 1000)

    fast, plain = workloads.bma(10_000)
    (ours, theirs) = seconds(fast, plain)
    lead = fast() - plain()
    measured = f"{ours:.2f} s; plain EM takes {theirs / ours:.1f}× that; log-likelihood {lead:+.4f}"
    report("BMA, 10,000 × 50", measured, "≥ 4×, no lower", theirs >= 4 * ours and lead >= 0)

    commands = [Path(sys.executable).with_name("pitfit"), "--help"], [sys.executable, "-c", "import numpy"]
    ours, theirs = seconds(*(partial(subprocess.run, words, capture_output=True, check=True) for words in commands))
    report("pitfit --help", f"{ours:.3f} s: {ours / theirs:.1f}× importing NumPy", "≤ 3×", ours <= 3 * theirs)


def scaling(arguments: argparse.Namespace) -> None:
    for name, (workload, size) in SIZES.items():
        works = workload(size)[0], workload(10 * size)[0]
        (short, long) = seconds(*works)
        (less, more) = map(peak_megabytes, works)
        measured = f"{long / short:.1f}× the time, {more / less:.1f}× the memory"
        report(f"{name}, at ten times the size", measured, "≤ 10×", max(long / short, more / less) <= 10.05)


def grid(arguments: argparse.Namespace) -> None:
    one, two = (_time_grid(10_000, workers) for workers in (1, 2))
    measured = f"{two:.0f} s on two workers; one takes {one / two:.2f}× that"
    report("a grid of 10,000 × 300, fit and apply", measured, "≤ 180 s, ≥ 1.7×", two <= 180 and one >= 1.7 * two)


def _time_grid(cells: int, workers: int) -> float:
    archive = workloads.grid(cells).chunk(lat=1)
    cluster = LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster):
        (taken,) = seconds(lambda: pitfit.fit_grid(archive).apply(archive).compute(), rounds=1)
        return taken


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, peers, scaling, grid)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", help="the Python of the environment that has benchmarks/peers.txt")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    given = parser.parse_args()
    if "peers" in given.only and not given.peers:
        parser.error("the part 'peers' needs --peers")
    for name in given.only:
        parts[name](given)
