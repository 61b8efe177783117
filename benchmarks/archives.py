"""Run check, fit and apply on the real archives, and print the manual's table: archives.py FOLDER."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from pitfit.reports.tables import bits, check_tables

RUNS = [
    "europe_summer_temperature.csv",
    "flusight_ensemble_quantiles.csv --by horizon --lower 0",
    "flusight_hub --lower 0",
    "innsbruck_rain_3day.csv --lower 0 --delay 8d",
    "innsbruck_tmin.csv --delay 0",
    "magdeburg_t2m_24h.csv",
    "magdeburg_t2m_24h.csv --delay 0",
    "magdeburg_t2m_24h.csv --delay 0 --adjust none",
    "magdeburg_t2m_24h.csv --delay 0 --adjust none --half-life auto",
    "mjo_rmm1_geos.csv --by lead --lead-unit days",
    "pangu_t2m.parquet",
    "solar_fleet_quantiles.csv --lower 0 --delay 1d",
    "uwme_srft_temperature.csv --delay 1d",
]


def pitfit(*words: object) -> str:
    return subprocess.run(
        [sys.executable, "-m", "pitfit", *map(str, words)], stdout=subprocess.PIPE, text=True, check=True
    ).stdout


if __name__ == "__main__":
    headings = ["archive and flags", *check_tables([], "normal")[0].rows[0], "bits won"]
    print(f"| {' | '.join(headings)} |\n{'| --- ' * len(headings)}|")
    remarks = []
    for run in RUNS:
        name, *flags = run.split()
        archive = Path(sys.argv[1], name)
        if not archive.exists():
            continue
        with tempfile.TemporaryDirectory() as folder:
            pitfit("fit", archive, *flags, "-o", f"{folder}/model.json")
            pitfit("apply", f"{folder}/model.json", archive, "-o", f"{folder}/{name}")
        for at, group in enumerate(json.loads(pitfit("check", archive, *flags, "--json"))["groups"]):
            cells = ["" if at else f"`{run}`", *check_tables([group], "normal")[0].rows[1], bits(group["realised"])]
            print(f"| {' | '.join(cells)} |", flush=True)
            remarks += [f"{run}: {remark}" for remark in group["remarks"]]
    print("", *remarks, sep="\n")
