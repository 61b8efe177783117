"""The results of `check` as plain records, and as words."""

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from pitfit.archives.datasets import label_text
from pitfit.backtesting import VERDICTS, Backtest
from pitfit.dependence import Estimate
from pitfit.model import describe_key

Record = dict[str, Any]
HEADINGS = ["group", "n", "predicted", "realised", "CRPS", "90% coverage", "verdict"]
LEGEND = "Gains are in bits a forecast, with 90% intervals. CRPS and coverage are before -> after."
UNKNOWN = {"mean": None, "low": None, "high": None}
ENDS = (("mean", ""), ("low", "_low"), ("high", "_high"))


def group_record(key: dict[str, str], result: Backtest) -> Record:
    replay, drift = result.replay, result.drift
    calibration = result.final.calibration if result.final else None
    outlook = asdict(Estimate(calibration.gain.mean, *calibration.gain.interval())) if calibration else UNKNOWN
    return {
        "key": key,
        "n": result.n,
        "scored": len(replay.cases) if replay else 0,
        "effective_n": calibration.effective_n if calibration else None,
        "predicted": asdict(replay.predicted) if replay else outlook,
        "realised": asdict(replay.realised) if replay else UNKNOWN,
        "outlook": outlook,
        "crps": _pair(replay.crps if replay else None),
        "coverage": _pair(replay.coverage if replay else None),
        "half_life": calibration.details.get("half_life") if calibration else None,
        "realised_without_half_life": replay.unweighted if replay else None,
        "drift": asdict(drift) | {"detected": drift.detected} if drift else None,
        "verdict": result.verdict,
    }


def grid_records(results: xr.Dataset) -> list[Record]:
    """One for each point that has data."""
    arrays = {name: results[name].to_numpy() for name in results.data_vars}
    labels = {str(dim): results[dim].to_numpy() for dim in results["n"].dims}
    records = []
    for point in map(tuple, np.argwhere(arrays["n"] > 0)):
        at = {name: None if np.isnan(values[point]) else float(values[point]) for name, values in arrays.items()}
        records.append(
            {
                "key": {dim: label_text(labels[dim][index]) for dim, index in zip(labels, point, strict=True)},
                "n": int(arrays["n"][point]),
                **{name: {end: at[name + suffix] for end, suffix in ENDS} for name in ("predicted", "realised")},
                **{name: _pair((at[f"{name}_before"], at[f"{name}_after"])) for name in ("crps", "coverage")},
                "drift": None if at["drift"] is None else {"detected": bool(at["drift"])},
                "verdict": VERDICTS[int(at["verdict"] or 0)],
            }
        )
    return records


def name_of(record: Record) -> str:
    return describe_key(tuple(record["key"]), tuple(record["key"].values()))


def bits(gain: Record) -> str:
    return "-" if gain["mean"] is None else "{mean:.3f} [{low:.3f}, {high:.3f}]".format(**gain)


def table_row(record: Record) -> list[str]:
    crps, coverage = (
        "-" if record[name]["before"] is None else f"{record[name]['before']:{form}} -> {record[name]['after']:{form}}"
        for name, form in (("crps", ".4g"), ("coverage", ".0%"))
    )
    gains = bits(record["predicted"]), bits(record["realised"])
    return [name_of(record), f"{record['n']:,}", *gains, crps, coverage, record["verdict"]]


def remarks(record: Record, dated: bool, half_life_given: bool) -> list[str]:
    found = []
    if record["realised"]["mean"] is None:
        found.append(f"{record['n']} cases are too few, too alike, or on too few times, to backtest.")
    elif record.get("effective_n") and record["effective_n"] < 50 and record["verdict"] == VERDICTS[0]:
        found.append(f"The evidence is thin: the cases are worth about {record['effective_n']:.0f} independent ones.")
    if (drift := record["drift"]) and drift["detected"]:
        text = "The miscalibration drifts"
        if "predicted" in drift:
            predicted, realised = bits(drift["predicted"]), bits(drift["realised"])
            text += (
                f": the mean PIT runs {', '.join(f'{mean:.2f}' for mean in drift['mean_pits'])} over time. "
                f"A fit to the earlier half predicts {predicted} bits, and wins {realised} in the later"
            )
        found.append(f"{text}." + " Try --half-life auto." * (not half_life_given))
    if (
        record["crps"]["before"]
        and record["verdict"] == "helps"
        and record["crps"]["after"] > 1.01 * record["crps"]["before"]
    ):
        found.append("The log score improves but the CRPS does not, so the gain lies in the tails.")
    if half_life_given and "half_life" in record:
        half_life = record["half_life"]
        found.append(f"Half-life: {half_life:g}{' days' * dated}." if half_life else "No half-life beat equal weights.")
    if (unweighted := record.get("realised_without_half_life")) is not None:
        found.append(f"With equal weights, the same refits won {unweighted:.3f} bits.")
    return found


def tally(records: list[Record]) -> str:
    counts = {verdict: sum(record["verdict"] == verdict for record in records) for verdict in VERDICTS}
    won = [record["realised"]["mean"] for record in records if record["realised"]["mean"] is not None]
    drifting = sum(bool(record["drift"] and record["drift"]["detected"]) for record in records)
    return (
        f"Of {len(records):,} groups: {', '.join(f'{verdict} {count:,}' for verdict, count in counts.items())}; "
        f"drift in {drifting:,}." + (f" Their median realised gain is {np.median(won):.3f} bits." if won else "")
    )


def _pair(values: tuple[float | None, float | None] | None) -> Record:
    return dict(zip(("before", "after"), values or (None, None), strict=True))
