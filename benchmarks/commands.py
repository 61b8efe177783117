"""Whole commands at the size of real work, each beside its reference. See docs/benchmarks.md."""

import argparse
import string
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import scoringrules
import xarray as xr
from archives_at_size import quantile_table, run_table, write_grid
from many_series import beyond_memory, series, series_check
from measure import report, seconds
from running import FIRST_RELEASE, MEGABYTE, PITFIT, SECOND_RELEASE, THIRD_RELEASE, best, release, run

import pitfit
from pitfit.formats import parquet, text
from pitfit.layouts import parts

# The last commit whose `check` gave no levels and no climatology.
BEFORE_LEVELS = "49839a4"


def million() -> Path:
    if not (path := Path("million.csv")).exists():
        quantile_table(2000, 500).to_csv(path, index=False)
    return path


def table(arguments: argparse.Namespace) -> None:
    reading, *ours = best(
        [sys.executable, "-c", f"import pandas; pandas.read_csv('{million()}')"],
        [*PITFIT, "fit", million(), "--delay", 0, "-o", "model.json"],
        [*PITFIT, "apply", "model.json", million(), "-o", "out.csv"],
    )
    size = million().stat().st_size / MEGABYTE
    for name, found, most in zip(("fit", "apply"), ours, (10, 8), strict=True):
        ratio = found.seconds / reading.seconds
        memory = found.megabytes / size
        report(
            f"{name}, 1,000,000 rows",
            f"{found.seconds:.1f} s: {ratio:.1f}× pandas.read_csv",
            f"≤ {most}×",
            ratio <= most,
        )
        report("its memory", f"{found.megabytes:.0f} MB: {memory:.1f}× the file's {size:.0f} MB", "≤ 12×", memory <= 12)


def groups(arguments: argparse.Namespace) -> None:
    words = [*PITFIT, "fit", million(), "--by", "station", "--delay", 0, "-o", "groups.json"]
    old = run(*words, source=release(FIRST_RELEASE))
    new = run(*words)
    size = Path("groups.json").stat().st_size / MEGABYTE
    ratio = new.seconds / old.seconds
    report("fit --by, 2,000 groups of 500", f"{new.seconds:.0f} s: {ratio:.2f} of 0.1.0's time", "≤ 0.5", ratio <= 0.5)
    report("its model", f"{size:.1f} MB", "≤ 12 MB", size <= 12)


def grid(arguments: argparse.Namespace) -> None:
    """Each model is fitted to 300 times, and scored on the next 100."""
    whole = xr.load_dataset(write_grid(Path("whole.nc"), 2000, times=400))
    whole.isel(time=slice(300)).to_netcdf("grid.nc")
    whole.isel(time=slice(300, None)).to_netcdf("later.nc")
    fit = *PITFIT, "fit", "grid.nc", "--delay", 0, "-o", "model.nc"
    sources = release(SECOND_RELEASE), release(THIRD_RELEASE), None
    runs = []
    losses = []
    for source in sources:
        runs.append(run(*fit, source=source))
        run(*PITFIT, "apply", "model.nc", "later.nc", "-o", "better.nc", source=source)
        better = xr.load_dataset("better.nc").transpose(..., "number")
        losses.append(
            scoringrules.crps_ensemble(better["observed"].values, better["t2m"].values, estimator="qd").mean()
        )
    # One turn of the two quick ones varies by more than they differ.
    for at in (1, 2) * 3:
        runs[at] = min(runs[at], run(*fit, source=sources[at]), key=lambda one: one.seconds)
    new = runs[-1].seconds
    for name, old, loss, most, most_loss in zip(
        ("0.2.0", "0.3.0"), runs, losses, (0.15, 0.75), (1, 1.003), strict=False
    ):
        ratio = new / old.seconds
        report("fit, 2,000 groups of 300 × 20", f"{new:.1f} s: {ratio:.2f} of {name}'s", f"≤ {most}", ratio <= most)
        ratio = losses[-1] / loss
        report("its loss on later cases", f"{ratio:.4f} of {name}'s", f"≤ {most_loss}", ratio <= most_loss)


def grid_check(arguments: argparse.Namespace) -> None:
    words = *PITFIT, "check", write_grid(Path("grid.nc"), 2000), "--delay", 0, "--map", "map.nc"
    old, new = run(*words, source=release(THIRD_RELEASE)), run(*words)
    ratio = new.seconds / old.seconds
    report("check, 2,000 groups", f"{new.seconds:.0f} s: {ratio:.2f} of 0.3.0's time", "≤ 0.75", ratio <= 0.75)


def verdict_cost(arguments: argparse.Namespace) -> None:
    """What the levels, climatology and the trial of unused columns add to `check`."""
    sources = {
        "a grid of 400 groups": (write_grid(Path("small.nc"), 400), "--delay", 0),
        "Magdeburg": (arguments.archives / "magdeburg_t2m_24h.csv", "--delay", 0),
        "Dillingen, with 22 unused columns": (arguments.archives / "dillingen_t2m.parquet",),
    }
    before = release(BEFORE_LEVELS)
    for name, words in sources.items():
        turns = [[run(*PITFIT, "check", *words, source=one).cpu_seconds for one in (before, None)] for _ in range(3)]
        old, new = map(min, zip(*turns, strict=True))
        report(f"check, {name}", f"{new:.1f} s of CPU: {new / old:.2f} of that without", "≤ 1.15", new <= 1.15 * old)


def globe(arguments: argparse.Namespace) -> None:
    small, large = (
        run(*PITFIT, "fit", write_grid(Path("grid.nc"), groups), "--delay", 0, "-o", "model.nc", cap=2e9)
        for groups in (6_500, 65_000)
    )
    ratio = large.seconds / small.seconds
    report("fit, 65,000 groups", f"{large.seconds / 60:.1f} min", "≤ 5 min", large.seconds <= 300)
    report("against a tenth of them", f"{ratio:.1f}× the time", "≤ 11×", ratio <= 11)
    model = Path("model.nc").stat().st_size / MEGABYTE
    memory = f"{large.megabytes:.0f} MB, against {small.megabytes:.0f} MB; the model is {model:.0f} MB"
    report("its memory", memory, "< 2 GB", large.megabytes < 2000)


def update(arguments: argparse.Namespace) -> None:
    frame = quantile_table(1000, 201)
    frame[:-1000].to_csv("past.csv", index=False)
    frame[-1000:].to_csv("day.csv", index=False)
    run(*PITFIT, "fit", "past.csv", "--series", "station", "--delay", 0, "-o", "series.json")
    start_up, day = best(
        [sys.executable, "-c", "import pitfit.api.loading"],
        [*PITFIT, "update", "series.json", "day.csv", "-o", "new.json"],
    )
    ratio = day.seconds / start_up.seconds
    report("update, a day of 1,000 series", f"{day.seconds:.1f} s: {ratio:.1f}× the start-up", "≤ 2×", ratio <= 2)


def scenarios(arguments: argparse.Namespace) -> None:
    """100 paths over 28 leads, for 100 series and for ten times as many."""
    runs = []
    for count in (100, 1000):
        frame = run_table(count, leads=28, runs=21)
        is_last = frame["issue_time"] == frame["issue_time"].max()
        frame[~is_last].to_parquet("past.parquet")
        frame[is_last].drop(columns="observed").to_parquet("today.parquet")
        run(*PITFIT, "fit", "past.parquet", "-o", "model.json")
        runs += best([*PITFIT, "apply", "model.json", "today.parquet", "--scenarios", 100, "-o", "paths.parquet"])
    small, large = runs
    ratio = large.seconds / small.seconds
    found = f"{large.seconds:.1f} s, {large.megabytes:.0f} MB: {ratio:.1f}× the time of 100 series"
    report("scenarios, 1,000 series by 28 leads", found, "≤ 11×", ratio <= 11)


def limits(arguments: argparse.Namespace) -> None:
    """Each input just within the limit for reading it whole, under a cap on memory."""

    def under(cap: float, name: str, *commands: list) -> None:
        most = max(run(*PITFIT, *words, cap=cap * 1e9).megabytes for words in commands)
        report(name, f"{most / 1000:.1f} GB", f"runs under a cap of {cap:g} GB", True)

    # Under a usual name, the series would let the table be cut into parts.
    header, _, body = million().read_bytes().replace(b"station", b"gauge", 1).partition(b"\n")
    with open("limit.csv", "wb") as file:
        file.write(header + b"\n")
        for letter in string.ascii_letters[: text.MAX_BYTES // len(body)]:
            file.write(body.replace(b",s", b"," + letter.encode()))
    under(12, "text, 1 GiB", ["fit", "limit.csv", "-o", "m.json"], ["apply", "m.json", "limit.csv", "-o", "out.csv"])
    quantile_table(parquet.MAX_CELLS // 5000, 500).rename(columns={"station": "gauge"}).to_parquet("limit.parquet")
    under(12, "Parquet, 100 million cells", ["fit", "limit.parquet", "-o", "m.json"])
    write_grid(Path("limit.nc"), parts.MOST_VALUES_IN_GROUP // 6000)
    under(8, "one group of 100 million values", ["fit", "limit.nc", "--pool", "lat", "--pool", "lon", "-o", "m.json"])
    quantile_table(2000, 500).to_excel("limit.xlsx", index=False)
    under(4, f"a full sheet, {Path('limit.xlsx').stat().st_size >> 20} MiB", ["fit", "limit.xlsx", "-o", "m.json"])


def check(arguments: argparse.Namespace) -> None:
    from league_archives import SINGLE, read, record_of
    from league_peers import PEERS

    entry = SINGLE["Magdeburg temperature"]
    record = record_of(read(arguments.archives, entry), entry)
    ours, theirs = seconds(
        lambda: pitfit.check(arguments.archives / entry.file, delay=0),
        lambda: PEERS["Forest"](record),
        rounds=3,
    )
    report(
        "pitfit.check, Magdeburg",
        f"{ours:.1f} s: {ours / theirs:.2f} of the forest's backtest",
        "≤ 0.5",
        ours <= theirs / 2,
    )


if __name__ == "__main__":
    of_series = series, beyond_memory, series_check, update, scenarios
    measures = {
        part.__name__: part
        for part in (table, groups, grid, grid_check, verdict_cost, globe, *of_series, check, limits)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--archives", type=lambda name: Path(name).resolve(), help="the folder of real archives")
    parser.add_argument("--only", nargs="+", choices=measures, default=list(measures))
    given = parser.parse_args()
    with TemporaryDirectory() as folder, chdir(folder):
        for name in given.only:
            if name != "check" or given.archives:
                measures[name](given)
