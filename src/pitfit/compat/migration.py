"""The record of an adjustment from a model file of version 2 or 3, in the form of version 4."""

from pitfit import pipeline
from pitfit.compat.odds import Odds
from pitfit.compat.quantities import BlendByLead, FadingAdjust
from pitfit.regression.family import LOCATION, SCALE
from pitfit.stages.adjust import Adjust
from pitfit.stages.blend import Blend
from pitfit.stages.stage import Stage
from pitfit.storage.records import Record

# The stages of earlier versions, by the stage whose place they take.
STAND_INS: dict[type[Stage], tuple[type[Stage], ...]] = {Adjust: (FadingAdjust, Odds), Blend: (BlendByLead,)}


def stages_in(record: Record) -> list[type[Stage]]:
    """The stages of a stored adjustment, in order."""
    possible = (one for stage in pipeline.ADJUSTMENT for one in (stage, *STAND_INS.get(stage, ())))
    return [stage for stage in possible if stage.is_in(record)]


def migrated(record: Record) -> Record:
    """An adjustment's record as version 4 has it. One that is in that form already is given back as it is."""
    if "location_scale" not in record:
        return record
    shares = record["shares"]
    nested = record["location_scale"]
    earlier = {
        FadingAdjust.key: nested and _nested(nested) | {"weights": [shares["static"], shares["dynamic"]]},
        # Version 2 had one weight for all leads.
        BlendByLead.key: {name: shares.get(name, 0) for name in ("stale", "fresh", "leads")},
    }
    return {name: part for name, part in record.items() if name not in ("location_scale", "shares")} | earlier


def _nested(record: Record) -> Record:
    names = {"constant": "first", "shared": "shared", "lasting": "lasting", "dynamic": "dynamic"}
    return {new: record[old] and _regression(record[old]) for old, new in names.items()} | {
        "terms": _terms(record["terms"]),
        "memory": record["memory"],
        "typical_size": record["typical_size"],
        "usual_age": record["usual_age"],
        # Version 2 had none of these.
        "timing_assumed": record.get("timing_assumed", False),
        "scales": record.get("scales"),
        "remembered": names[record.get("remembered", "shared")],
    }


def _terms(record: Record) -> Record:
    unit = {
        "typical_error": record["typical_error"],
        "typical_spread": record["typical_spread"],
        "spread_power": record["power"],
        "typical_level": record.get("typical_level", 1.0),
        "level_power": record.get("level_power", 0.0),
        "leads": record.get("leads"),
        "series": None,
    }
    kept = {name: record[name] for name in ("centre", "longest_lead", "timed", "year", "given", "names")}
    return kept | {"unit": unit, "series": record.get("series", []), "trees": None}


def _regression(record: Record) -> Record:
    return {
        "constants": [[LOCATION, record["location_constant"]], [SCALE, record["scale_constant"]]],
        "effects": _effects(record),
        "widening": record["widening"],
        "converged": record.get("converged", True),
        "deviations": [{"factor": one["factor"], "effects": _effects(one)} for one in record.get("deviations", ())],
    }


def _effects(record: Record) -> Record:
    return {LOCATION: record["location"], SCALE: record["scale"]}
