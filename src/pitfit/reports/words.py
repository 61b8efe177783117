"""Results in words and in aligned text."""

from collections.abc import Mapping, Sequence

import numpy as np

from pitfit.backtesting.verdict import HELPS, NO_EVIDENCE, SUSPECT, VERDICTS
from pitfit.groups.archive import Key, describe_key
from pitfit.kinds import kind_named
from pitfit.recalibrator import Recalibrator
from pitfit.settings import Options
from pitfit.storage.records import Record

HEADINGS = ["group", "n", "predicted", "realised", "score", "90% coverage", "verdict"]
# Fewer independent cases than this are thin evidence.
THIN = 50
MOST_FITS_LISTED = 60


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def legend(kind: str) -> str:
    name = kind_named(kind).score_name
    score = f" The score is the {name}, as issued -> as apply writes." if name else ""
    return f"Gains are in bits a forecast, with 90% intervals.{score}"


def name_of(record: Record) -> str:
    return describe_key(tuple(record["key"]), tuple(record["key"].values()))


def bits(gain: Record) -> str:
    return "-" if gain["mean"] is None else "{mean:.3f} [{low:.3f}, {high:.3f}]".format(**gain)


def table_row(record: Record) -> list[str]:
    score = _change(record["score"]["issued"], record["score"]["recalibrated"], ".4g")
    coverage = _change(record["coverage"]["before"], record["coverage"]["after"], ".0%")
    gains = bits(record["predicted"]), bits(record["realised"])
    return [name_of(record), f"{record['n']:,}", *gains, score, coverage, record["verdict"]]


def _change(before: float | None, after: float | None, form: str) -> str:
    return "-" if before is None else f"{before:{form}} -> {after:{form}}"


def remarks(record: Record, dated: bool, options: Options) -> list[str]:
    found = list(record["findings"])
    score = record["score"]
    half_life_given = options.half_life is not None
    if record["realised"]["mean"] is None:
        found.append(f"{record['n']} cases are too few, too alike, or on too few times, to backtest.")
    elif record["effective_n"] < THIN and record["verdict"] == NO_EVIDENCE:
        found.append(f"The evidence is thin: the cases are worth about {record['effective_n']:.0f} independent ones.")
    # An adjustment follows drift by itself, and its findings say so.
    if (drift := record["drift"]) and drift["detected"] and options.adjust == "none":
        mean_pits = ", ".join(f"{mean:.2f}" for mean in drift["mean_pits"])
        advice = "" if half_life_given else " Try --half-life auto."
        found.append(
            f"The miscalibration drifts: the mean PIT runs {mean_pits} over time. A fit to the earlier half predicts "
            f"{bits(drift['predicted'])} bits, and wins {bits(drift['realised'])} in the later.{advice}"
        )
    if score["issued"] is not None and record["realised"]["low"] > 0 and score["recalibrated"] > score["issued"]:
        found.append("The log score improves but your own score does not, so the gain lies in the tails.")
    if (record["verdict"] == HELPS or record["findings"]) and (others := _for_comparison(record)):
        found.append(others)
    if record["half_life"]:
        found.append(f"Half-life: {length_of_time(record['half_life'], dated)}.")
    elif half_life_given:
        found.append("No half-life beat equal weights.")
    if (unweighted := record["realised_without_half_life"]) is not None:
        found.append(f"With equal weights, the same refits won {unweighted:.3f} bits.")
    return found


def tally(records: list[Record]) -> str:
    counts = {verdict: sum(record["verdict"] == verdict for record in records) for verdict in VERDICTS}
    if not counts[SUSPECT]:
        del counts[SUSPECT]
    won = [record["realised"]["mean"] for record in records if record["realised"]["mean"] is not None]
    drifting = sum(bool(record["drift"] and record["drift"]["detected"]) for record in records)
    return (
        f"Of {len(records):,} groups: {', '.join(f'{verdict} {count:,}' for verdict, count in counts.items())}; "
        f"drift in {drifting:,}." + (f" Their median realised gain is {np.median(won):.3f} bits." if won else "")
    )


def check_lines(records: list[Record], listed: bool, kind: str) -> list[str]:
    lines = []
    if listed:
        lines += [*aligned([HEADINGS, *map(table_row, records)]), "", legend(kind)]
        lines += [f"{name_of(record)}: {remark}" for record in records for remark in record["remarks"]]
    elif suspect := next((record for record in records if record["verdict"] == SUSPECT), None):
        lines += [f"{name_of(suspect)}: {remark}" for remark in suspect["remarks"]]
    if len(records) > 1:
        lines.append(tally(records))
    return lines


def fit_lines(by: Sequence[str], groups: Mapping[Key, Recalibrator], dated: bool) -> list[str]:
    table = [["group", "n", "effective n", "predicted gain in bits, with 90% interval", "half-life"]]
    for key in list(groups)[:MOST_FITS_LISTED]:
        group = groups[key]
        calibration = group.calibration
        (low, high) = group.gain.interval()
        half_life = calibration.half_life
        table.append(
            [
                describe_key(by, key),
                f"{calibration.n:,}",
                f"{calibration.effective_n:,.0f}",
                bits({"mean": group.gain.mean, "low": low, "high": high}),
                length_of_time(half_life, dated) if half_life else "none",
            ]
        )
    lines = aligned(table)
    if len(groups) > MOST_FITS_LISTED:
        lines.append(f"... and {len(groups) - MOST_FITS_LISTED:,} more groups")
    return lines


def _for_comparison(record: Record) -> str:
    parts = []
    if stale := record["realised_without_updates"]:
        score = record["score_without_updates"]
        parts.append(
            f"Without daily updates it wins {bits(stale)}" + ("." if score is None else f" and scores {score:.4g}.")
        )
    if record["score_emos"] is not None:
        parts.append(f"Plain EMOS scores {record['score_emos']:.4g}.")
    return " ".join(parts)


def length_of_time(length: float, dated: bool) -> str:
    return f"{length:g} days" if dated else f"{length:g}"
