"""Whether `check` tells the truth, on seeded simulations: verdicts.py [--archives N] [PART ...].

See docs/verdict.md.
"""

import argparse
import re
import warnings
import zlib
from collections.abc import Callable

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


def decisions(archives: int) -> None:
    """Each archive is checked by itself, since a column is suggested for a whole one."""

    def rate(name: str, simulate: Simulation, says: Callable[[pitfit.CheckResult], bool], **flags: object) -> None:
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        with warnings.catch_warnings(action="ignore", category=pitfit.PitfitWarning):
            found = [says(pitfit.check(simulate(rng), refits=REFITS, workers=1, **flags)) for _ in range(archives)]
        row(name, f"{np.mean(found):.0%}")

    def forecasts(correlation: float) -> Simulation:
        def simulate(rng: np.random.Generator) -> pd.DataFrame:
            signal, noise = rng.normal(size=(2, 500))
            observed = correlation * signal + np.sqrt(1 - correlation**2) * noise
            return pd.DataFrame({"time": simulated.days(500), "mean": signal, "sd": 0.7, "observed": observed})

        return simulate

    def with_columns(persistence: float, effect: float) -> Simulation:
        def simulate(rng: np.random.Generator) -> pd.DataFrame:
            errors, *others = (simulated.persistent(rng, persistence, 500) for _ in range(11))
            frame = simulated.archive(rng, "normal", errors + effect * others[0])
            return frame.assign(
                **dict(zip(("wind", "rain", *(f"other {at}" for at in "abcdefgh")), others, strict=True))
            )

        return simulate

    def helps(result: pitfit.CheckResult) -> bool:
        return result.groups[0]["verdict"] == "helps"

    def adds_nothing(result: pitfit.CheckResult) -> bool:
        return "better than climatology" in str(result)

    def suggests(result: pitfit.CheckResult) -> bool:
        return bool(result.suggested_given)

    headings("Of 500 cases", "Share of archives")
    rate("Calibrated quantiles are said to be helped at 0.95", independent("quantiles", 500), helps, judge_at=0.95)
    rate("Pure noise is said to be no better than climatology", forecasts(0), adds_nothing)
    rate("So are forecasts with a correlation of 0.5", forecasts(0.5), adds_nothing)
    rate("One of ten useless columns is suggested", with_columns(0, 0), suggests)
    rate("The same, where they and the errors persist (0.9)", with_columns(0.9, 0), suggests)
    rate("One is suggested, where one explains a fifth of the errors' variance", with_columns(0, 0.5), suggests)


PARTS = {"alarms": false_alarms, "power": power, "intervals": intervals_and_findings, "decisions": decisions}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"of {', '.join(PARTS)}")
    parser.add_argument("--archives", type=int, default=60)
    flags = parser.parse_args()
    for part in flags.parts:
        PARTS[part](flags.archives)
