"""The tables that `check` and `fit` print."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from math import isclose
from typing import NamedTuple

from pitfit.archive.archive import Key, describe_key
from pitfit.fits.recalibrator import Recalibrator
from pitfit.kinds import kind_named
from pitfit.storage.records import Record

MOST_FITS_LISTED = 60
# The forecasters are listed for so many groups, with their weights at so many times.
MOST_PANELS_LISTED = 3
WEIGHTS_SHOWN = 5


class Table(NamedTuple):
    """A table of text. The first of its `rows` is the headings, and its `legend` says how to read them."""

    rows: list[list[str]]
    legend: str

    def lines(self) -> list[str]:
        return [*aligned(self.rows), self.legend, ""]


def check_tables(records: list[Record], kind: str, all_levels: bool = False) -> list[Table]:
    """The tables of a backtest. The first is the one that the verdict goes by, and has that as its last column.

    Levels are listed if several are judged, or with `all_levels`.
    """
    form = kind_named(kind)
    in_bits = Table(
        [
            ["group", "bits won", "predicted"],
            *([name_of(one), bits(one["realised"]), bits(one["predicted"])] for one in records),
        ],
        f"These are the mean bits that each forecast won over {form.base_name}.",
    )
    if form.score_name is None:
        headings = ["group", "n", "bits won", "predicted", "range held", "verdict"]
        rows = [
            [name, f"{one['n']:,}", won, predicted, _range(one), one["verdict"]]
            for one, (name, won, predicted) in zip(records, in_bits.rows[1:], strict=True)
        ]
        return [Table([headings, *rows], f"{in_bits.legend} Intervals are 90%.")]

    headings = ["group", "n", "score saved", "predicted", "score", "range held", "verdict"]
    score_name = next(filter(None, (one["score_name"] for one in records)), form.score_name)
    legend = f"The score is the {score_name}. Arrows go from as issued to recalibrated. Intervals are 90%."
    by_score = Table([headings, *map(_score_row, records)], legend)
    others = [*_combination_tables(records), *_mean_tables(records), *_interval_tables(records)]
    return [by_score, *_level_tables(records, all_levels), *others, in_bits]


def fit_lines(by: Sequence[str], groups: Mapping[Key, Recalibrator], dated: bool) -> list[str]:
    """The table that `fit` prints, with a row for each of the first few `groups`."""
    listed = {key: groups[key] for key in list(groups)[:MOST_FITS_LISTED]}
    rows = [["group", "n", "effective n", "predicted score saved", "predicted gain in bits", "half-life"]]
    for key, group in listed.items():
        calibration = group.calibration
        low, high = group.gain.interval()
        rows.append(
            [
                describe_key(by, key),
                f"{calibration.n:,}",
                f"{calibration.effective_n:,.0f}",
                percent(asdict(group.skill)) if group.skill else "-",
                bits({"mean": group.gain.mean, "low": low, "high": high}),
                length_of_time(calibration.half_life, dated) if calibration.half_life else "none",
            ]
        )
    lines = aligned(rows)
    if len(groups) > MOST_FITS_LISTED:
        lines.append(f"... and {len(groups) - MOST_FITS_LISTED:,} more groups")
    return [*lines, "Intervals are 90%."]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def name_of(record: Record) -> str:
    return describe_key(tuple(record["key"]), tuple(record["key"].values()))


def bits(gain: Record) -> str:
    return "-" if gain["mean"] is None else "{mean:z.3f} [{low:z.3f}, {high:z.3f}]".format(**gain)


def percent(skill: Record) -> str:
    return "-" if skill["mean"] is None else "{mean:z.1%} [{low:z.1%}, {high:z.1%}]".format(**skill)


def length_of_time(length: float, dated: bool) -> str:
    return f"{length:g} {'day' if length == 1 else 'days'}" if dated else f"{length:g}"


def _score_row(record: Record) -> list[str]:
    score = record["score"]
    return [
        name_of(record),
        f"{record['n']:,}",
        percent(record["skill"]),
        percent(record["predicted_skill"]),
        "-" if score["issued"] is None else "{issued:.4g} -> {recalibrated:.4g}".format(**score),
        _range(record),
        record["verdict"],
    ]


def _range(record: Record) -> str:
    held = record["range"]
    return "{issued:.0%} -> {recalibrated:.0%} (should be {level:.0%})".format(**held) if held else "-"


def _level_tables(records: list[Record], all_levels: bool) -> list[Table]:
    rows = [["group", "level", "loss saved", "pinball loss"]]
    for record in records:
        judged = record["judged_at"]
        for one in record["by_level"]:
            if all_levels or (judged[1:] and any(isclose(one["level"], level, abs_tol=1e-7) for level in judged)):
                losses = "{issued:.4g} -> {recalibrated:.4g}".format(**one)
                rows.append([name_of(record), f"{one['level']:g}", percent(one["skill"]), losses])
    return [Table(rows, "Here the quantile at each level is scored by itself.")] if rows[1:] else []


def _combination_tables(records: list[Record]) -> list[Table]:
    combined = [record for record in records if record["combination"]]
    rows = [["group", "combined", "plain median", "best forecaster"]]
    for record in combined:
        found = record["combination"]
        best = next(one for one in found["forecasters"] if one["name"] == found["best"])
        scores = (f"{record['score'][name]:.4g}" for name in ("recalibrated", "issued"))
        rows.append([name_of(record), *scores, f"{best['score']:.4g} ({best['name']})"])
    legend = "The plain median is what counts as issued. The best is picked with hindsight, on shared cases."
    weights = map(_weights_table, combined) if len(combined) <= MOST_PANELS_LISTED else ()
    return [Table(rows, legend), *weights] if combined else []


def _weights_table(record: Record) -> Table:
    times = record["combination"]["times"]
    shown = sorted({round(at * (len(times) - 1) / (WEIGHTS_SHOWN - 1)) for at in range(WEIGHTS_SHOWN)})
    rows = [["forecaster", "cases", "score", *(str(times[at]) for at in shown)]]
    for one in sorted(record["combination"]["forecasters"], key=lambda one: one["score"]):
        weights = (f"{one['weights'][at]:.0%}" for at in shown)
        rows.append([one["name"], f"{one['cases']:,}", f"{one['score']:.4g}", *weights])
    return Table(rows, f"Each forecaster's mean weight from those times on, for {name_of(record)}.")


def _mean_tables(records: list[Record]) -> list[Table]:
    rows = [["group", "squared error saved", "squared error", "total", "total of outcomes"]]
    for record in records:
        if (points := record["points"]) and points["skill"]:
            rows.append(
                [
                    name_of(record),
                    percent(points["skill"]),
                    "{issued:.4g} -> {recalibrated:.4g}".format(**points["squared_error"]),
                    "{issued:,.6g} -> {recalibrated:,.6g}".format(**points["total"]),
                    "{outcomes:,.6g}".format(**points["total"]),
                ]
            )
    return [Table(rows, "This table judges the forecast means, which are written back as means.")] if rows[1:] else []


def _interval_tables(records: list[Record]) -> list[Table]:
    """The table of the new intervals around point forecasts, if there are any."""
    rows = [["group", "interval", "held", "mean width", "interval score"]]
    for record in records:
        for method, name in (("recalibrated", "pitfit's"), ("conformal", "plain conformal")):
            if found := record["intervals"] and record["intervals"][method]:
                numbers = f"{found['coverage']:.0%}", f"{found['width']:.4g}", f"{found['score']:.4g}"
                rows.append([name_of(record), name, *numbers])
    legend = "The verdict is on the point alone. These 90% intervals are new, and --quantiles writes pitfit's."
    return [Table(rows, legend)] if rows[1:] else []
