"""Results in words."""

from collections import Counter

import numpy as np

from pitfit.backtesting.verdict import HARMS, HELPS, NEGLIGIBLE_BITS, NEGLIGIBLE_SKILL, NO_EVIDENCE, SUSPECT, VERDICTS
from pitfit.layouts.recognition.names import listing
from pitfit.messages.timing_advice import STATE_THE_DELAY, STATE_THE_ISSUE
from pitfit.regression.given import BLANK, NEW_CATEGORY, Unknown
from pitfit.reports.records import ASSUMED
from pitfit.reports.tables import bits, check_tables, length_of_time, name_of, percent
from pitfit.settings import Options
from pitfit.storage.records import Record

# Fewer independent cases than this are thin evidence.
THIN = 50
# A level is pointed out if it gains less than this fraction of what all do together.
UNEVEN = 0.5
# Medians are warned of if their total differs from that of the outcomes by this fraction.
FAR_SHORT = 0.1
# A smooth fit to past outcomes can beat their own frequencies by this fraction of the score, with no forecast at all.
AS_GOOD_AS_CLIMATOLOGY = 0.02
# Forecasts are said to add nothing only if their whole interval lies below this. Otherwise they are only in doubt.
NEXT_TO_NOTHING = 0.05
SAME_DAY = (
    "Each forecast is taken to know the outcomes of the hours just before it, and much of the gain rests on that. "
    'If a whole day was forecast at once, the gain is not real; say when, with --issued-at "D-1 10:00" or the like.'
)
TOO_GOOD = "The stated timing looks too good to be true, so the gain may not be real."
NOT_CONVERGED = (
    "The regression has not converged, so the correction may fall short. "
    "Look for a bound (--lower, --upper) or a code for missing values (--missing)."
)


def headline(records: list[Record]) -> str:
    """The verdict in one sentence, and then whatever must not be missed beside it."""
    verdict = _headline_of_one(records[0]) if len(records) == 1 else _headline_of_several(records)
    return " ".join([verdict, *_reservations(records)])


def _reservations(records: list[Record]) -> list[str]:
    found = [TOO_GOOD] if any(map(_has_doubtful_timing, records)) else []
    worthless = [record for record in records if _adds_nothing(record)]
    if worthless and len(records) > 1:
        where = f"{len(worthless):,} of the {len(records):,} groups"
        found.append(f"In {where}, even the recalibrated forecasts are not clearly better than climatology.")
    elif worthless and worthless[0]["over_climatology"]["high"] < NEXT_TO_NOTHING:
        found.append("Even recalibrated, the forecasts are no better than climatology, and add nothing to it.")
    elif worthless:
        found.append("Even recalibrated, the forecasts are not clearly better than climatology.")
    return found


def _adds_nothing(record: Record) -> bool:
    """Whether the recalibrated forecasts fail to beat climatology clearly."""
    over = record["over_climatology"]
    if over["mean"] is None or record["verdict"] == SUSPECT:
        return False
    return over["low"] <= NEGLIGIBLE_SKILL or over["mean"] < AS_GOOD_AS_CLIMATOLOGY


def _has_doubtful_timing(record: Record) -> bool:
    return bool(record["overlap"] or record["rests_on_the_same_day"]) and record["verdict"] == HELPS


def _headline_of_several(records: list[Record]) -> str:
    counts = Counter(record["verdict"] for record in records)
    helped = f"{counts[HELPS]:,}" if counts[HELPS] else "none"
    harmed = f"{counts[HARMS]:,}" if counts[HARMS] else "none"
    suspect = f", but {counts[SUSPECT]:,} of them may have been misread" if counts[SUSPECT] else ""
    total = f"{len(records):,} groups"
    return f"Recalibration would clearly have helped {helped} of the {total}, and harmed {harmed}{suspect}."


def _headline_of_one(record: Record) -> str:
    if record["verdict"] == SUSPECT:
        return "These results cannot be trusted, because the archive seems to have been misread."
    if record["realised"]["mean"] is None:
        return "This archive is too short, or varies too little, to tell whether recalibration would pay."
    opening = {HELPS: "Recalibration would have paid", HARMS: "Recalibration would have done harm"}.get(
        record["verdict"], "There is no clear evidence that recalibration would pay"
    )
    if (skill := record["skill"])["mean"] is None:
        return f"{opening}: it won {record['realised']['mean']:z.2f} bits a forecast."
    change = "lowered" if skill["mean"] >= 0 else "raised"
    only_smoothing = (beyond := record["skill_beyond_smoothing"]) and beyond["low"] <= 0
    ending = ", which smoothing the members alone could explain" if only_smoothing else ""
    score = f"the {record['score_name']}" if record["judged_at"] else "the forecasts' error score"
    return f"{opening}: it {change} {score} by {abs(skill['mean']):.1%}{ending}."


def remarks(record: Record, dated: bool, options: Options) -> list[str]:
    """All that is to be said of one group's `record` besides its numbers, a sentence or two each."""
    found = [overlap_remark(record["overlap"], dated)] if record["overlap"] else []
    found += [SAME_DAY] if record["rests_on_the_same_day"] else []
    found += record["findings"]
    half_life_given = options.half_life is not None
    if record["realised"]["mean"] is None:
        found.append(f"{record['n']} cases are too few, too alike, or on too few times, to backtest.")
    elif record["effective_n"] < THIN and record["verdict"] == NO_EVIDENCE:
        found.append(f"The evidence is thin: the cases are worth about {record['effective_n']:.0f} independent ones.")
    if (points := record["points"]) and points["statistic"] is None and points["never_negative"]:
        found += filter(None, [medians_remark(points["total"]["recalibrated"], points["total"]["outcomes"])])
    if not record["converged"]:
        found.append(NOT_CONVERGED)
    # An adjustment follows drift by itself, and its findings say so.
    if (drift := record["drift"]) and drift["detected"] and options.adjust == "none":
        mean_pits = ", ".join(f"{mean:.2f}" for mean in drift["mean_pits"])
        advice = "" if half_life_given else " Try --half-life auto."
        found.append(
            f"The miscalibration drifts: the mean PIT runs {mean_pits} over time. A fit to the earlier half predicts "
            f"{bits(drift['predicted'])} bits, and wins {bits(drift['realised'])} in the later.{advice}"
        )
    found += filter(None, [_climatology_remark(record), _levels_remark(record)])
    if record["verdict"] != HELPS and (why := _why_not_helps(record)):
        found.append(why)
    if (record["verdict"] == HELPS or record["findings"]) and (others := _for_comparison(record)):
        found.append(others)
    if record["half_life"]:
        found.append(f"Half-life: {length_of_time(record['half_life'], dated)}.")
    elif half_life_given:
        found.append("No half-life beat equal weights.")
    if (unweighted := record["realised_without_half_life"]) is not None:
        found.append(f"With equal weights, the same refits won {unweighted:.3f} bits.")
    return found


def medians_remark(medians: float, outcomes: float) -> str | None:
    """The warning that written `medians` fall far short of the `outcomes` in total, if they do."""
    if not abs(medians - outcomes) > FAR_SHORT * outcomes > 0:
        return None
    return (
        f"The points are written as medians, whose total is about {medians / outcomes:.0%} of the outcomes'. "
        "If they are means, or will be summed, pass --statistic mean."
    )


def unknown_remark(unknown: Unknown) -> str:
    """The warning of a predictor's values that a model knows nothing of."""
    name, seen = unknown.name, unknown.seen
    count = f"{unknown.cases:,} {'forecast' if unknown.cases == 1 else 'forecasts'}"
    if isinstance(seen[0], str):
        held = listing(list(map(str, seen)), 8)
    else:
        held = "{:g} to {:g}".format(*seen[2:]) if seen[2:] else f"values around {seen[0]:g}"
    if unknown.reason == BLANK:
        found = f"{name} is blank for {count}"
    elif unknown.reason == NEW_CATEGORY:
        found = f"{name} has a category that is new, or was too rare to learn, for {count}, such as {unknown.example!r}"
    else:
        found = f"{name} lies far outside what was seen for {count}, such as {unknown.example:g}"
    return f"{found}; the archive held {held}. It is taken as unknown, so the forecast is as wide as that calls for"


def overlap_remark(overlap: Record, dated: bool) -> str:
    """The warning that errors overlap for longer than the stated timing allows."""
    return (
        f"The stated timing looks too early: errors overlap like a moving sum of {overlap['steps']} steps. If outcomes "
        f"are such sums or means, what recent errors win is not real; make --delay longer by "
        f"{length_of_time(overlap['short'], dated)}."
    )


def timing_line(records: list[Record], may_be_daily_runs: bool) -> str | None:
    """What recent errors would add, if the timing was not stated and that kept them from being used."""
    added = [one["recent_errors_would_add"] for one in records if one["timing"] == ASSUMED]
    if not (added := list(filter(None, added))):
        return None
    if may_be_daily_runs:  # what they would add with no delay is then no guide
        return (
            f"Nothing says when these forecasts were issued, so recent errors are not used; {STATE_THE_ISSUE}. "
            "Only if each time was forecast anew does --delay state the timing."
        )
    skills = [one["skill"] for one in added if one["skill"] is not None]
    gain = f"{max(np.mean([one['bits'] for one in added]), 0):.2f} bits"
    if skills:
        gain = f"{max(np.mean(skills), 0):.0%} of the score and {gain}"
    where = " in the average group" if len(added) > 1 else ""
    return (
        f"Nothing says when outcomes were known, so recent errors are not used. With no delay, they would add about "
        f"{gain}{where}; {STATE_THE_DELAY}."
    )


def totals_lines(totals: Record | None) -> list[str]:
    """How often the scenarios' totals held the outcomes', if any scenarios were drawn."""
    if totals is None:
        return []
    lines = [
        f"Totals {name.replace('_', ' ')}: the scenarios' {totals['level']:.0%} range held {found['scenarios']:.0%} of "
        f"{found['n']:,}. That of independent draws would have held {found['independent']:.0%}."
        for name in ("over_leads", "over_series")
        if (found := totals[name])
    ]
    return lines or ["No two scored forecasts were issued together, so the scenarios have no totals to be judged by."]


def tally(records: list[Record]) -> str:
    """How many groups got each verdict, and their median gain, in a sentence or three."""
    counts = {verdict: sum(record["verdict"] == verdict for record in records) for verdict in VERDICTS}
    if not counts[SUSPECT]:
        del counts[SUSPECT]
    saved = [record["skill"]["mean"] for record in records if record["skill"]["mean"] is not None]
    won = [record["realised"]["mean"] for record in records if record["realised"]["mean"] is not None]
    drifting = sum(bool(record["drift"] and record["drift"]["detected"]) for record in records)
    return (
        f"Of {len(records):,} groups: {', '.join(f'{verdict} {count:,}' for verdict, count in counts.items())}; "
        f"drift in {drifting:,}."
        + (f" The median share of the score saved is {np.median(saved):z.1%}." if saved else "")
        + (f" The median realised gain is {np.median(won):z.3f} bits." if won else "")
    )


def check_lines(records: list[Record], listed: bool, kind: str) -> list[str]:
    """What `check` prints. Unless the groups are to be `listed`, only the first that is in doubt is named."""
    lines = [*reservations, ""] if (reservations := _reservations(records)) else []
    if listed:
        lines += [line for table in check_tables(records, kind) for line in table.lines()]
        lines += [f"{name_of(record)}: {remark}" for record in records for remark in record["remarks"]]
    else:
        doubted = (
            one
            for one in records
            if one["verdict"] == SUSPECT or one["overlap"] or one["rests_on_the_same_day"] or not one["converged"]
        )
        if first := next(doubted, None):
            lines += [f"{name_of(first)}: {remark}" for remark in first["remarks"]]
    if len(records) > 1:
        lines.append(tally(records))
    return lines


def _climatology_remark(record: Record) -> str | None:
    over, climatology = record["over_climatology"], record["score_climatology"]
    if over["mean"] is None:
        return None
    found = (
        f"Climatology, from past outcomes alone, scores {climatology:.4g}. These forecasts save {percent(over)} of that"
    )
    without_updates = record["score_without_updates"]
    if (
        not _adds_nothing(record)
        and without_updates is not None
        and without_updates > (1 - AS_GOOD_AS_CLIMATOLOGY) * climatology
    ):
        return f"{found}, but only through recent outcomes: without those, they add nothing to climatology."
    return f"{found}."


def _levels_remark(record: Record) -> str | None:
    """The remark that a gain over all levels is small at one of them, on which a decision may rest."""
    if record["judged_at"] and record["intervals"]:
        return "A point has no quantiles, so it stands as issued at every level. Any sensible margin would beat that."
    skills = [(one["skill"], one["level"]) for one in record["by_level"] if one["skill"]["mean"] is not None]
    if record["verdict"] != HELPS or record["judged_at"] or record["intervals"] or len(skills) < 2:
        return None
    (least, at_least), *_, (most, at_most) = sorted(skills, key=lambda pair: pair[0]["mean"])
    if least["mean"] > UNEVEN * record["skill"]["mean"]:
        return None
    return (
        f"The gain is uneven: {most['mean']:z.1%} at the level {at_most:g}, but {percent(least)} at {at_least:g}. "
        "If you act on one level, name it with --judge-at."
    )


def _why_not_helps(record: Record) -> str | None:
    """Why a gain that looks large has not earned the verdict "helps", if there is such a reason."""
    if (beyond := record["skill_beyond_smoothing"]) and beyond["low"] <= 0:
        return "Even a calibrated ensemble could gain as much from being smoothed, so this is no evidence of a fault."
    if record["skill"]["mean"] is None or record["realised"]["low"] <= NEGLIGIBLE_BITS:
        return None
    if record["judged_at"]:
        return "It wins bits but does not clearly improve what is judged, so the gain lies at other levels."
    where = "spread around the point" if record["intervals"] else "tails"
    where = "probabilities near 0 and 1" if record["reliability"] else where
    return f"It wins bits but does not clearly improve your own score, so the gain lies in the {where}."


def _for_comparison(record: Record) -> str:
    parts = []
    if without_updates := record["realised_without_updates"]:
        score = record["score_without_updates"]
        scores = "" if score is None else f"scores {score:.4g} and "
        parts.append(f"Without daily updates it {scores}wins {bits(without_updates)} bits.")
    if record["score_emos"] is not None:
        parts.append(f"A plain regression (EMOS) scores {record['score_emos']:.4g}.")
    return " ".join(parts)
