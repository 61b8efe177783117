"""Which columns hold the forecasts: whose they are, of which kind, and what else must change with them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pitfit.errors import InputError
from pitfit.layouts import derived
from pitfit.layouts.recognition.categories import (
    EVENT_NAMES,
    HOW_TO_NAME,
    category_columns,
    event_columns,
    named_categories,
    summing_to_one,
)
from pitfit.layouts.recognition.conventions import PROPHET_COMPONENTS, is_known_mean, is_verif
from pitfit.layouts.recognition.forecast_columns import DerivedColumn, ForecastColumns
from pitfit.layouts.recognition.forecasters import chosen_headings
from pitfit.layouts.recognition.hubs import is_ecological
from pitfit.layouts.recognition.levels import (
    cdf_columns,
    interval_columns,
    quantile_columns,
    threshold_columns,
    with_centre,
)
from pitfit.layouts.recognition.long_rows import FAMILIES
from pitfit.layouts.recognition.names import Names, is_usual, listing
from pitfit.layouts.recognition.ordered import refuse_ordered
from pitfit.layouts.recognition.patterns import (
    ABOVE,
    GENERIC,
    LOWER,
    MEAN,
    MEDIAN,
    MEMBER,
    POINT,
    QUANTILE,
    SD,
    UPPER,
    VARIANCE,
    Heading,
    pairs_of,
    with_role,
)
from pitfit.layouts.recognition.repeated_rows import counted
from pitfit.numerics.classes import NO_LABEL

Finder = Callable[[Names, Sequence[Heading]], ForecastColumns | None]

SHAPE_PARAMETERS = ("df", "dof", "nu", "shape", "skew", "xi")
FAMILY_NAMES = ("distribution", "dist", "family")
NORMAL_FAMILIES = {"normal", "norm", "gaussian", "no"}  # the last is gamlss's
DERIVED_ROLES = {
    MEAN: derived.MEAN,
    MEDIAN: derived.POINT,
    POINT: derived.POINT,
    SD: derived.SD,
    VARIANCE: derived.VARIANCE,
    ABOVE: derived.ABOVE,
    MEMBER: derived.SAMPLE,
} | dict.fromkeys((LOWER, UPPER, QUANTILE), derived.QUANTILE)


def find_forecast_columns(names: Names) -> ForecastColumns:
    """Recognise a source's forecasts, and the columns that must change with them.

    Raises:
        InputError: If there are none, or several that could each be meant.
    """
    if found := _by_family(names) or _categories(names):
        return found
    if _has_an_event(names):
        call = names.first("point")
        is_a_call = call and not names.hints.point and len({*names.texts(call)} - {NO_LABEL}) in (1, 2)
        names = replace(names, unexplained=(), hints=replace(names.hints, kind="event") if is_a_call else names.hints)
    who, headings = chosen_headings(names)
    thresholds = threshold_columns(names) if names.hints.kind != "quantiles" or is_verif(names.names) else {}
    if not names.hints.quantile_columns and not names.hints.levels:
        headings = [heading for heading in headings if heading.name not in thresholds]
    columns = _of_one_kind(names, headings)
    if columns.kind in ("pit", "event", "categories"):
        return columns
    if columns.kind == "quantiles" and not (columns.level or columns.centre) and names.hints.takes_centre is not False:
        columns = _with_own_centre(names, columns, headings)
    if columns.kind == "point":
        columns = replace(columns, centre=columns.names[0])
    if columns.centre:
        columns = replace(columns, statistic=_statistic(names, columns.centre, headings))
    others = [heading for heading in headings if heading.name not in (*columns.names, columns.level)]
    paired = [end for pair in pairs_of(headings) for end in pair]
    others = [heading for heading in others if heading.role not in (LOWER, UPPER) or heading in paired]
    following = [
        DerivedColumn(heading.name, _derived_role(names, heading, headings), heading.number or 0) for heading in others
    ]
    following += [
        DerivedColumn(name, derived.BELOW, at) for name, at in thresholds.items() if name not in columns.names
    ]
    stale_columns = _beyond_keeping(names, who, columns)
    if columns.level:  # a column beside one value a row
        stale_columns += [heading.name for heading in others if heading.role in (MEAN, MEDIAN, SD)]
        following = []
    kept_up = tuple({one.name: one for one in following if one.name not in stale_columns}.values())
    return replace(
        columns, forecaster="" if who in GENERIC else who, derived=kept_up, stale_columns=tuple(stale_columns)
    )


def _has_an_event(names: Names) -> bool:
    """Whether there is a `probability`, and no outcomes show that it is not of an event.

    Unknown columns beside it are then no point forecasts, and nor is one that only calls the outcome.
    """
    hints = names.hints
    if hints.kind not in (None, "event") or hints.forecaster or EVENT_NAMES[0] not in names.free:
        return False
    observed = names.first("observed") if hints.outcomes is None else None
    return hints.kind == "event" or observed is None or len({*names.texts(observed)} - {NO_LABEL}) <= 2


def _by_family(names: Names) -> ForecastColumns | None:
    """The Ecological Forecasting Initiative's rows, each of which holds one `parameter` of a `family`."""
    if not is_ecological(names.free) or names.hints.level or not (value := names.find("value")):
        return None
    families = sorted({text.lower() for text in names.texts("family")})
    if not set(families) & set(FAMILIES):
        raise InputError(
            f"{names.source} has the family {listing(families)}, and only {listing(FAMILIES)} can be read; "
            "draw an ensemble from each forecast"
        )
    return ForecastColumns(names.hints.kind or "members", [value], level="parameter")


def _with_own_centre(names: Names, columns: ForecastColumns, headings: Sequence[Heading]) -> ForecastColumns:
    """The quantiles with the forecaster's point forecast as their median, unless it is known to be a mean."""
    point = names.hints.point
    if names.hints.quantile_columns and not point:
        return columns
    centres = [names.checked(point)] if point else [heading.name for heading in with_role(headings, MEDIAN, POINT)]
    if not centres or _statistic(names, centres[0], headings) == "mean":
        return columns
    return with_centre(names, columns, centres[0])


def _categories(names: Names) -> ForecastColumns | None:
    """The columns of categories. They are tried first, since p_low and p_high would pass for other kinds."""
    hints = names.hints
    named = (
        hints.pit or hints.mean or hints.members or hints.quantile_columns or hints.levels or hints.level or hints.point
    )
    if hints.kind == "categories":
        return _typed_rows(names, "categories") or category_columns(names)
    return None if hints.kind or named else category_columns(names)


def _event(names: Names, headings: Sequence[Heading]) -> ForecastColumns | None:
    return event_columns(names)


def _summing(names: Names, headings: Sequence[Heading]) -> ForecastColumns | None:
    return named_categories(names, summing_to_one(names))


def _statistic(names: Names, name: str, headings: Sequence[Heading]) -> str | None:
    """What the point forecast in this column is, if anything says."""
    hints = names.hints
    if hints.statistic or hints.circular or hints.points_are_medians:
        return None if hints.circular else hints.statistic
    role = next((heading.role for heading in headings if heading.name == name), POINT)
    if role == MEDIAN:
        return "median"
    return "mean" if role == MEAN or is_known_mean(names, name) else None


def _derived_role(names: Names, heading: Heading, headings: Sequence[Heading]) -> str:
    is_mean = heading.role == POINT and _statistic(names, heading.name, headings) == "mean"
    return derived.MEAN if is_mean else DERIVED_ROLES[heading.role]


def _of_one_kind(names: Names, headings: Sequence[Heading]) -> ForecastColumns:
    hints = names.hints
    flagged = {
        "pit": hints.pit,
        "normal": hints.mean or hints.sd,
        "members": hints.members,
        "quantiles": hints.quantile_columns or hints.levels or hints.level,
    }
    asked = [hints.kind] if hints.kind else [kind for kind, flag in flagged.items() if flag]
    finders = [(FINDERS | FINDERS_IF_ASKED).get(kind) for kind in asked] or FINDERS.values()
    found = [columns for finder in finders if finder and (columns := finder(names, headings))]
    if not asked and is_verif(names.names):  # whose PITs are those of the forecasts beside them
        found = [columns for columns in found if columns.kind != "pit"]
    if len(found) > 1:
        options = " or ".join(f"--kind {columns.kind}" for columns in found)
        raise InputError(f"{names.source} holds more than one kind of forecast; choose with {options}")
    if found:
        return found[0]
    for finder in LAST_RESORTS.get(tuple(asked), ()):
        if columns := finder(names, headings):
            return columns
    if asked in ([], ["quantiles"]):
        offered = (name for name in names.unclaimed if not names.is_guess(name))
        refuse_ordered(
            names.source, {name: values for name in offered if np.isfinite(values := names.numbers(name)).any()}
        )
    wanted = f" of kind {asked[0]!r}" if len(asked) == 1 else ""
    raise InputError(
        f"{names.source}: no forecasts{wanted} were recognised in {listing(names.names)}. Name them with "
        "--point, --pit, --mean and --sd, --members, --quantile-columns, or --level and --value"
    )


def _beyond_keeping(names: Names, who: str, columns: ForecastColumns) -> list[str]:
    """The columns that cannot be kept up: a PIT, the parts of Prophet's sum, the error of a regression's mean."""
    stale_columns = [name for name in names.free if is_usual(name, "pit")]
    if who == "yhat":
        stale_columns += [name for name in PROPHET_COMPONENTS if name in names.free]
    if who == "obs":
        stale_columns += [name for name in names.free if name.startswith("mean_") and name not in columns.names]
    return stale_columns


def _pit(names: Names, headings: Sequence[Heading]) -> ForecastColumns | None:
    name = names.find("pit")
    # Beside outcomes, "u" is more likely the wind.
    if not name or (name == "u" and not (names.hints.pit or names.hints.kind) and names.find("observed")):
        return None
    return ForecastColumns("pit", [name])


def _normal(names: Names, headings: Sequence[Heading]) -> ForecastColumns | None:
    own = [heading for heading in headings if heading.who]
    sd = names.find("sd") if names.hints.sd or not own else next((heading.name for heading in with_role(own, SD)), None)
    if not sd or (own and not (names.hints.kind or names.hints.sd) and len(with_role(own, QUANTILE, MEMBER)) > 1):
        return None
    mean = names.find("mean") if names.hints.mean or not own else None
    mean = mean or next((heading.name for heading in with_role(headings, MEAN, POINT)), None)
    if mean and not (names.hints.sd or (names.hints.kind == "normal" and names.hints.scale_is_sd is not False)):
        _refuse_other_families(names, mean, sd)
    return ForecastColumns("normal", [mean, sd]) if mean else None


def _refuse_other_families(names: Names, location: str, scale: str) -> None:
    """Refuse a location and a scale that may be no normal's. A Laplace has them too, and so has a t."""
    shapes = [name for name in SHAPE_PARAMETERS if name in names.free and location in ("mu", "loc")]
    families = {text.lower() for name in FAMILY_NAMES if name in names.free for text in names.texts(name)}
    if families and families <= NORMAL_FAMILIES:
        return
    if scale == "scale" or shapes or (location in ("mu", "loc") and families):
        raise InputError(
            f"{names.source}: {listing([location, scale, *shapes])} may be the parameters of any distribution. "
            "If it is a normal, pass --kind normal; if not, give its quantiles or its samples"
        )


def _with_variance(names: Names, headings: Sequence[Heading]) -> ForecastColumns | None:
    """A mean and a variance. It needs a mean by name, since in business a "forecast"'s variance is its miss."""
    found = [heading.name for role in (MEAN, VARIANCE) for heading in with_role(headings, role)[:1]]
    return ForecastColumns("normal", found, squared=True) if len(found) == 2 and not names.hints.point else None


def _members(names: Names, headings: Sequence[Heading]) -> ForecastColumns | None:
    if names.hints.members:
        return ForecastColumns("members", names.matching(names.hints.members))
    found = [heading.name for heading in with_role(headings, MEMBER)]
    if len(found) < 2:
        return (_typed_rows(names, "members") or _samples(names, headings)) if names.hints.kind == "members" else None
    # Sorted by number, so that the columns' order cannot change a result.
    return ForecastColumns("members", sorted(found, key=lambda name: (len(name), name)))


def _samples(names: Names, headings: Sequence[Heading]) -> ForecastColumns | None:
    if not (sample := names.find("sample", "level")):
        return None
    if not names.hints.level and sample in summing_to_one(names):  # such as the chance of a draw
        return None
    if not (value := names.find("value") or names.find("point")):
        if sum(text.startswith(("0.", "0,")) for text in names.texts(sample)) > 2:  # chances, and a cell that is none
            return None
        raise InputError(f"{names.source} has one row for each {sample}; name the column of their values with --value")
    return ForecastColumns("members", [value], level=sample)


def _quantiles(names: Names, headings: Sequence[Heading]) -> ForecastColumns | None:
    hints = names.hints
    found = (
        names.matching(hints.quantile_columns)
        if hints.quantile_columns
        else [heading.name for heading in with_role(headings, QUANTILE)]
    )
    if len(found) > 1 and not hints.level:
        return quantile_columns(names, found)
    if pairs_of(headings) and not hints.level and names.find("level") == "level":  # skforecast's name for a series
        return None
    if hints.level and hints.kind is None and _numbers_samples(names, names.checked(hints.level)):
        return _samples(names, headings)
    level = names.find("level")
    value = level and (names.find("value") or (None if level == "level" else names.find("point")))
    return ForecastColumns("quantiles", [value], level=level) if level and value else None


def _numbers_samples(names: Names, level: str) -> bool:
    return is_usual(level, "sample") or (len(texts := names.texts(level)) > 2 and counted(texts) is not None)


def _cdf(names: Names, headings: Sequence[Heading]) -> ForecastColumns | None:
    return _typed_rows(names, "cdf") or cdf_columns(names, headings)


def _point(names: Names, headings: Sequence[Heading]) -> ForecastColumns | None:
    if names.hints.point:
        _refuse_one_of_categories(names, names.checked(names.hints.point))
        return ForecastColumns("point", [names.checked(names.hints.point)])
    if typed := _typed_rows(names, "point"):
        return typed
    found = [heading.name for heading in with_role(headings, POINT) or with_role(headings, MEDIAN, MEAN)[:1]]
    if len(found) > 1:
        raise InputError(f"{names.source}: {' and '.join(found)} could each be --point; choose one with it")
    return ForecastColumns("point", found) if found else None


def _refuse_one_of_categories(names: Names, point: str) -> None:
    """Refuse a --point that is one of some categories' probabilities. Shares of a whole have more outcomes."""
    if names.hints.kind or not (observed := names.first("observed")) or len(summing := summing_to_one(names)) < 3:
        return
    if point in summing and len(names.texts(observed)) <= len(summing) + 1:
        raise InputError(
            f"{names.source}: {listing(summing)} sum to 1, so they are the probabilities of categories, and {point} "
            f"cannot be corrected alone. Leave out --point. {HOW_TO_NAME}"
        )


def _typed_rows(names: Names, kind: str) -> ForecastColumns | None:
    """A hub's rows, which may be of any kind."""
    if not {"output_type", "type"} & set(names.free) or not (level := names.find("level")):
        return None
    return ForecastColumns(kind, [value], level=level) if (value := names.find("value")) else None


# A finder gives the columns of its kind, or None if the source has none. Every source is searched by all of these, and
# if more than one succeeds, the user must choose with --kind.
FINDERS: dict[str, Finder] = {"pit": _pit, "normal": _normal, "members": _members, "quantiles": _quantiles}
# The columns of these kinds often stand beside a fuller forecast, so they are sought only if --kind names them.
FINDERS_IF_ASKED: dict[str, Finder] = {"cdf": _cdf, "point": _point, "event": _event}
# If nothing was found, these are tried in turn: by which kinds were asked for.
LAST_RESORTS: dict[tuple[str, ...], tuple[Finder, ...]] = {
    (): (interval_columns, _samples, cdf_columns, _with_variance, _point, _event, _summing),
    ("quantiles",): (interval_columns,),
    ("normal",): (_with_variance,),
}
