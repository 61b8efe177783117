"""Run check, fit and apply on the real archives, and print the manual's table: archives.py FOLDER."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from pitfit.reports.words import HEADINGS, table_row

RUNS = [
    "europe_summer_temperature.csv",
    "flusight_ensemble_quantiles.csv --by horizon --lower 0",
    "flusight_hub --lower 0",
    "innsbruck_rain_3day.csv --lower 0 --delay 3d",
    "innsbruck_tmin.csv",
    "magdeburg_t2m_24h.csv",
    "magdeburg_t2m_24h.csv --adjust none",
    "magdeburg_t2m_24h.csv --adjust none --half-life auto",
    "mjo_rmm1_geos.csv --by lead --lead-unit days",
    "solar_fleet_quantiles.csv --lower 0 --delay 1d",
    "uwme_srft_temperature.csv --delay 1d",
]


def pitfit(*words: object) -> str:
    return subprocess.run(
        [sys.executable, "-m", "pitfit", *map(str, words)], stdout=subprocess.PIPE, text=True, check=True
    ).stdout


if __name__ == "__main__":
    print(f"| archive and flags | {' | '.join(HEADINGS)} | drift |\n{'| --- ' * (len(HEADINGS) + 2)}|")
    remarks = []
    for run in RUNS:
        name, *flags = run.split()
        archive = Path(sys.argv[1], name)
        with tempfile.TemporaryDirectory() as folder:
            pitfit("fit", archive, *flags, "-o", f"{folder}/model.json")
            pitfit("apply", f"{folder}/model.json", archive, "-o", f"{folder}/{name}")
        for at, group in enumerate(json.loads(pitfit("check", archive, *flags, "--json"))["groups"]):
            drift = "yes" if group["drift"] and group["drift"]["detected"] else "no"
            print(f"| {'' if at else f'`{run}`'} | {' | '.join(table_row(group))} | {drift} |", flush=True)
            remarks += [f"{run}: {remark}" for remark in group["remarks"]]
    print("", *remarks, sep="\n")
