"""The record of a fit from a model file of version 1, 2 or 3, in the form of version 4."""

from dataclasses import replace
from unicodedata import normalize

import numpy as np

from pitfit import tuning
from pitfit.compat.combining import WeightedMean
from pitfit.compat.odds import Odds
from pitfit.compat.quantities import BlendByLead, FadingAdjust, FadingRegressions
from pitfit.densities.deferred import DeferredCalibration
from pitfit.numerics.arrays import Floats
from pitfit.regression.family import LOCATION, SCALE
from pitfit.regression.terms import GIVEN
from pitfit.series.by_series import ONLY_SERIES, Names
from pitfit.series.memory import COUNT, Entries, Memory
from pitfit.stages.combine import LASTING
from pitfit.stages.mean import Mean
from pitfit.stages.shape import Shape
from pitfit.stages.watch import Watch
from pitfit.stages.weighing.forecaster_weights import Comparison
from pitfit.storage.codec import FORM, encoded
from pitfit.storage.records import Record

# The names of the regressions, as they were and as they are.
REGRESSIONS = {"constant": "first", "shared": "shared", "lasting": "lasting", "dynamic": "dynamic"}
# A memory had this many channels, unless it said otherwise.
USUAL_CHANNELS = 4


def migrated_fit(record: Record) -> Record:
    """A fit's record of any version, in the form of version 4. Version 1 had no adjustment."""
    adjustment = record.get("adjustment")
    if not adjustment or "stages" in adjustment:
        return record
    return {
        "base": _base(record["base"]),
        "calibration": _calibration(record["calibration"]),
        "adjustment": {"stages": _stages(adjustment), "gain": adjustment["gain"], "skill": adjustment.get("skill")},
    }


def _base(record: Record) -> Record:
    if not (widths := record.get("widths")):
        return record
    factors = widths["by_series"]
    by_series = {"names": list(factors), "values": list(factors.values()), "usual": 1.0} if factors else None
    return record | {"widths": widths | {"by_series": by_series}}


def _calibration(record: Record) -> Record:
    if (summary := record.get("summary")) is None:
        return record
    counts = {
        "points": summary.get("points", summary["middles"]),
        "intervals": summary.get("intervals", []),
        "ends": summary.get("ends", [[], []]),
    }
    summary = summary | {"counts": counts}
    return {FORM: DeferredCalibration.form, "n": record["n"], "summary": summary, "fraction": record["share"]}


def _stages(record: Record) -> list[Record]:
    """The stages' fields lay side by side. Version 2 had no watch or mean, and one blend for all leads."""
    stages = []
    if "combine" in record:
        stages.append(_combine(**record["combine"]))
    if "odds" in record:
        stages.append({FORM: Odds.form} | record["odds"] | {"history": _memory(record["odds"]["history"])})
    else:
        shares = record["shares"]
        nested = record["location_scale"]
        regressions = nested and _nested(nested) | {"weights": [shares["static"], shares["dynamic"]]}
        old_names = {"static_by_lead": "stale", "dynamic_by_lead": "fresh", "leads": "leads"}
        by_lead = {name: np.atleast_1d(shares.get(old, 0)) for name, old in old_names.items()}
        stages.append({FORM: FadingAdjust.form, "regressions": regressions})
        stages.append({FORM: Shape.form, "density": record["density"]})
        stages.append({FORM: BlendByLead.form, "own_quantiles": record["issued"]} | by_lead)
    return [*stages, {FORM: Watch.form} | _watch(record.get("watch")), {FORM: Mean.form, "rule": record.get("mean")}]


def _combine(record: Record, step: float, year: float | None, is_online: bool) -> Record:
    """The record of an old combination. Its sums were kept at one half-life, and at half that for the squares."""
    rounds, cases, squared_cases = np.array(record["counts"], dtype=float)
    by_forecaster = ("excess", "gains", "distances", "together", "squares", "products")
    arrays = {name: np.array(record[name], dtype=float) for name in by_forecaster}
    totals, squares = Comparison(rounds=rounds, cases=cases, squared_cases=squared_cases, **arrays).channels()

    def holding(memory: Memory, names: Names, rows: Floats) -> Memory:
        count = len(names)
        sums = np.repeat(rows[:, None], len(tuning.HALF_LIVES), axis=1)
        folded = Entries(np.arange(count), np.zeros(count), np.full(count, record["time"], dtype=float), sums)
        return replace(memory, names=names, folded=folded, newest=Entries.none(1, sums.shape[-1]))

    blank = WeightedMean.blank(step, year, is_online)
    losses = np.reshape([(count, total, 0, 0) for total, count in record["series"].values()], (-1, 4))
    stage = replace(
        blank,
        forecasters=tuple(record["names"]),
        losses=holding(blank.losses, tuple(record["series"]), losses),
        totals=holding(blank.totals, ONLY_SERIES, totals[None]),
        squares=holding(blank.squares, ONLY_SERIES, squares[None]),
    )
    stage.totals.folded.sums[:, LASTING, COUNT] = record["batches"]
    return encoded(stage) | {FORM: WeightedMean.form}


def _watch(record: Record | None) -> Record:
    if not record:
        return {}
    scorecard = record["scorecard"]
    scores = _memory(scorecard["scores"])
    overall, *by_series = scorecard["settled"]
    settled = {"names": scores["names"], "values": by_series}
    return record | scorecard | {"scores": scores, "settled": settled, "settled_overall": overall}


def _nested(record: Record) -> Record:
    series = record["terms"].get("series", [])
    memory = record["memory"]
    as_fitted = memory | {"folded": memory.get("as_fitted"), "newest": None}
    return {new: record[old] and _regression(record[old], series) for old, new in REGRESSIONS.items()} | {
        FORM: FadingRegressions.form,
        "terms": _terms(record["terms"]) | {"given": _with_ranges(record["terms"]["given"], record["shared"])},
        "history": _memory(memory),
        "typical_size": record["typical_size"],
        "usual_age": record["usual_age"],
        # Version 2 had none of these.
        "as_fitted": _memory(as_fitted) if record["lasting"] else None,
        "timing_assumed": record.get("timing_assumed", False),
        "scales": record.get("scales") and _scales(record["scales"]),
        "remembered": REGRESSIONS[record.get("remembered", "shared")],
    }


def _with_ranges(given: Record, regression: Record) -> Record:
    """A number's range was kept only where it had an effect, and in standard deviations."""
    effects = regression["scale"] | regression["location"]
    found = dict(given)
    for name, seen in given.items():
        if seen and not isinstance(seen[0], str) and (effect := effects.get(GIVEN + name)):
            mean, sd = seen
            decimals = 4 - int(np.log10(sd))  # those were rounded, so any further digits are noise
            found[name] = [mean, sd, *(round(mean + sd * effect[end][0], decimals) + 0.0 for end in ("low", "high"))]
    return found


def _scales(record: Record) -> Record:
    row = np.ravel([record["origin"], record["unit"], record["spread"]])
    return {"by_group": {"names": [""], "values": [row], "usual": row}}


def _memory(record: Record) -> Record:
    channels = record.get("channels", USUAL_CHANNELS)

    def entries(part: Record | None, half_lives: int) -> Record:
        if not part or not len(part["known"]):
            return {"series": [], "lead": [], "known": [], "sums": np.empty((0, half_lives, channels))}
        return part | {"sums": np.reshape(part["sums"], (len(part["known"]), -1, channels))}

    # Version 2 kept names in whichever Unicode form they came.
    names = [normalize("NFC", name) for name in record["names"]]
    return {
        "names": names if len(set(names)) == len(names) else record["names"],
        "step": record["step"],
        "lead_edges": record["lead_edges"],
        "folded": entries(record["folded"], len(tuning.HALF_LIVES)),
        "newest": entries(record["newest"], 1),
    }


def _terms(record: Record) -> Record:
    unit = {
        "typical_error": record["typical_error"],
        "typical_spread": record["typical_spread"],
        "spread_power": record["power"],
        "typical_level": record.get("typical_level", 1.0),
        "level_power": record.get("level_power", 0.0),
        "leads": record.get("leads"),
    }
    kept = {name: record[name] for name in ("centre", "longest_lead", "timed", "year", "given", "names")}
    return kept | {"unit": unit}


def _regression(record: Record, series: list[str]) -> Record:
    deviations = {one["factor"]: _effects(one) for one in record.get("deviations", ())}
    return {
        "parameters": [LOCATION, SCALE],
        "constants": {LOCATION: record["location_constant"], SCALE: record["scale_constant"]},
        "effects": _effects(record),
        "widening": record["widening"],
        "converged": record.get("converged", True),
        "by_lead": deviations.get("lead cell", {}),
        "by_series": {"names": series, "effects": deviations["series cell"]} if "series cell" in deviations else None,
    }


def _effects(record: Record) -> Record:
    return {LOCATION: record["location"], SCALE: record["scale"]}
