"""Whether `check` tells the truth, on seeded simulations: verdicts.py [--archives N] [PART ...].

See docs/verdict.md.
"""

import argparse
import re
import warnings
import zlib

import numpy as np
import pandas as pd
import simulated
from simulated import Simulation, biased_and_persistent, biased_stations, independent, week_sums

import pitfit

# A quarter of the default, for speed.
REFITS = 5
STATED = {"delay": 0}
FORMS = (
    "normal",
    "quantiles",
    "point",
    "PITs",
    "thresholds",
    "3 members",
    "5 members",
    "20 members",
    "10 count members",
    "event",
    "3 categories",
    "5 forecasters",
)
# Each kind of finding, by its words. The simulations have a constant bias, and no other static fault.
FINDINGS = {
    "season": r"It runs .* in \w+ to",
    "weekday": r"It runs .* on \w+days",
    "value": "when it is",
    "series": "Each series",
    "spread": "times as large",
    "varying spread": "that it needs varies",
    "recent errors": "persist|come in runs",
}


def checked(name: str, simulate: Simulation, archives: int, **flags: object) -> pitfit.CheckResult:
    """Each archive is a group of its own. The seed comes from the name."""
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    frame = pd.concat([simulate(rng).assign(archive=number) for number in range(archives)], ignore_index=True)
    with warnings.catch_warnings(action="ignore", category=pitfit.PitfitWarning):
        return pitfit.check(frame, by="archive", refits=REFITS, **flags)


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def headings(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def false_alarms(archives: int) -> None:
    """Of each pair of simulations, the first states its timing."""
    cases = {form: (independent(form, 300), independent(form, 300)) for form in (*FORMS, "10 rain members")}
    for form in ("normal", "20 members", "point", "event", "5 forecasters"):
        cases[f"{form}, 7-day sums"] = week_sums(form, True), week_sums(form, False)
        cases[f"{form}, runs of 14"] = simulated.runs(form, True), simulated.runs(form, False)
    cases["30 short series of sums"] = simulated.short_series(True), simulated.short_series(False)
    headings("Calibrated forecasts", "Helps, timing stated", "Not stated", "Mean score saved, stated")
    for name, (stated, unstated) in cases.items():
        flags = {"lower": 0 if "rain" in name else None, "combine": "forecasters" in name}
        first = checked(name, stated, archives, **flags, **STATED).table
        second = checked(name, unstated, archives, **flags).table
        helps = (f"{(table['verdict'] == 'helps').mean():.0%}" for table in (first, second))
        row(name, *helps, f"{first['skill'].mean():z.2%}".replace("nan%", ""))


def power(archives: int) -> None:
    headings("5% can be saved, 1,000 cases", "Helps, timing stated", "Not stated")
    for form in ("normal", "quantiles", "20 members", "point"):
        for fault in ("bias",) if form == "point" else ("bias", "scale"):
            name = f"{form}, {fault}"
            simulate = independent(form, 1000, **simulated.fault_worth(form, fault, 0.05))
            tables = (checked(name, simulate, archives, **flags).table for flags in (STATED, {}))
            row(name, *(f"{(table['verdict'] == 'helps').mean():.0%}" for table in tables))


def intervals_and_findings(archives: int) -> None:
    """The true skill is that of all the archives together."""
    cases = {
        "independent": independent("normal", 730, bias=0.8),
        "independent, 5 members": independent("5 members", 730, bias=0.8),
        "independent, point": independent("point", 730, bias=0.8),
        "correlation 0.7": biased_and_persistent("quantiles", 0.7),
        "correlation 0.95": biased_and_persistent("normal", 0.95),
        "7-day sums": week_sums("normal", True, bias=0.8),
        "20 stations": biased_stations(0),
        "20 stations, correlation 0.7": biased_stations(0.7),
    }
    headings("A constant bias, and errors that are", "Interval holds the skill", "Commonest false finding", "Its rate")
    for name, simulate in cases.items():
        result = checked(name, simulate, archives, **STATED)
        table = result.table
        true = 1 - table["score_recalibrated"].sum() / table["score_issued"].sum()
        held = ((table["skill_low"] <= true) & (true <= table["skill_high"])).mean()
        said = pd.Series([" ".join(group["findings"]) for group in result.groups])
        rates = {kind: said.str.contains(re.compile(words)).mean() for kind, words in FINDINGS.items()}
        if "correlation" in name:
            del rates["recent errors"]  # which is then true
        worst = max(rates, key=rates.get)
        row(name, f"{held:.0%}", worst if rates[worst] else "none", f"{rates[worst]:.0%}")


PARTS = {"alarms": false_alarms, "power": power, "intervals": intervals_and_findings}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"of {', '.join(PARTS)}")
    parser.add_argument("--archives", type=int, default=60)
    flags = parser.parse_args()
    for part in flags.parts:
        PARTS[part](flags.archives)
