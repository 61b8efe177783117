"""The results of `check` as plain records, which `--json` prints, and as a frame."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from pitfit.backtesting.verdict import Backtest
from pitfit.fits.recalibrator import Recalibrator
from pitfit.kinds.kind import RANGE_LEVEL
from pitfit.storage.records import Record
from pitfit.verification.dependence import Estimate

STATED = "stated"
ASSUMED = "assumed"
UNKNOWN = {"mean": None, "low": None, "high": None}
NUMBERS = [
    "n", "scored", "effective_n", "predicted", "predicted_low", "predicted_high", "realised", "realised_low",
    "realised_high", "outlook", "outlook_low", "outlook_high", "crps_before", "crps_after", "coverage_before",
    "coverage_after", "score_issued", "score_recalibrated", "score_without_updates", "score_emos",
    "realised_without_updates", "half_life", "skill", "skill_low", "skill_high", "predicted_skill",
    "predicted_skill_low", "predicted_skill_high", "range_level", "range_issued", "range_recalibrated",
    "score_climatology", "over_climatology", "over_climatology_low", "over_climatology_high",
]  # fmt: skip


def group_record(key: dict[str, str], result: Backtest) -> Record:
    """One group's backtest as a plain record, under this `key`."""
    replay = result.replay
    drift = result.drift
    calibration = result.final.calibration if result.final else None
    outlook = asdict(Estimate(result.final.gain.mean, *result.final.gain.interval())) if result.final else UNKNOWN
    score = replay.score if replay else None
    fits = [refit.fit for refit in replay.refits] if replay else []
    fits += [result.final] if result.final else []
    return {
        "key": key,
        "n": result.n,
        "scored": replay.scored if replay else 0,
        "effective_n": calibration.effective_n if calibration else None,
        "predicted": asdict(replay.predicted) if replay else outlook,
        "realised": asdict(replay.realised) if replay else UNKNOWN,
        "outlook": outlook,
        "crps": _pair(replay.crps if replay else None),
        "score": {"issued": score and score.issued, "recalibrated": score and score.recalibrated},
        "score_name": replay.score_name if replay else None,
        "judged_at": list(replay.scoring.judged) if replay else [],
        "score_without_updates": score and score.without_updates,
        "score_emos": score and score.emos,
        "score_climatology": score and score.climatology,
        "realised_without_updates": asdict(replay.without_updates) if replay and replay.without_updates else None,
        "coverage": _pair(replay.coverage if replay else None),
        "half_life": calibration.half_life if calibration else None,
        "realised_without_half_life": replay.unweighted if replay else None,
        "drift": asdict(drift) | {"detected": drift.detected} if drift else None,
        "timing": ASSUMED if result.timing_assumed else STATED,
        "skill": _estimate(replay.skill if replay else None),
        "over_climatology": _estimate(replay.over_climatology if replay else None),
        "by_level": [vars(one) | {"skill": _estimate(one.skill)} for one in replay.by_level] if replay else [],
        "predicted_skill": _estimate(replay.predicted_skill if replay else None),
        "skill_beyond_smoothing": asdict(replay.beyond_smoothing) if replay and replay.beyond_smoothing else None,
        "range": asdict(replay.range) if replay and replay.range else None,
        "intervals": {"level": RANGE_LEVEL, **replay.intervals} if replay and replay.intervals else None,
        "points": asdict(replay.points) if replay and replay.points else None,
        "combination": asdict(replay.combination) if replay and replay.combination else None,
        "reliability": {name: asdict(one) for name, one in replay.reliability.items()}
        if replay and replay.reliability
        else None,
        "recent_errors_would_add": _added(result.final, result.if_known_at_once),
        "overlap": asdict(result.overlap) if result.overlap else None,
        "rests_on_the_same_day": result.rests_on_the_same_day,
        "converged": all(fit.converged for fit in fits),
        "verdict": result.verdict,
    }


def flat_table(records: list[Record]) -> pd.DataFrame:
    """The records as a frame, with one row a group and without its key. A missing number is NaN."""
    rows = []
    for record in records:
        row = {name: record[name] for name in ("n", "scored", "effective_n")}
        for name in (
            "predicted",
            "realised",
            "outlook",
            "crps",
            "coverage",
            "score",
            "skill",
            "predicted_skill",
            "over_climatology",
            "range",
        ):
            parts = record[name] or {}
            row |= {name if part == "mean" else f"{name}_{part}": value for part, value in parts.items()}
        row["realised_without_updates"] = (record["realised_without_updates"] or UNKNOWN)["mean"]
        plain = ("score_without_updates", "score_emos", "score_climatology", "half_life")
        rows.append(row | {name: record[name] for name in plain})
    table = pd.DataFrame(rows, columns=NUMBERS, dtype=np.float64).astype({"n": int, "scored": int})
    drifts = [bool(record["drift"] and record["drift"]["detected"]) for record in records]
    return table.assign(
        drift=drifts, **{name: [record[name] for record in records] for name in ("timing", "verdict", "by_level")}
    )


def _estimate(estimate: Estimate | None) -> Record:
    return dict(vars(estimate)) if estimate else UNKNOWN


def _added(cautious: Recalibrator | None, at_once: Recalibrator | None) -> Record | None:
    """By how much more the fit `at_once` is predicted to win than the `cautious` one."""
    if cautious is None or at_once is None:
        return None
    skill = at_once.skill.mean - cautious.skill.mean if at_once.skill and cautious.skill else None
    return {"skill": skill, "bits": at_once.gain.mean - cautious.gain.mean}


def _pair(values: tuple[float | None, float | None] | None) -> Record:
    return dict(zip(("before", "after"), values or (None, None), strict=True))
