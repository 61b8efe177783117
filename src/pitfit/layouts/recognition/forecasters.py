"""Choosing among several forecasters: in columns side by side, in rows, or in a hub's folders."""

from collections.abc import Sequence

from pitfit.errors import InputError
from pitfit.formats.table import tidy
from pitfit.layouts.recognition.names import Names, listing
from pitfit.layouts.recognition.ordered import OR_FORECASTERS, refuse_ordered
from pitfit.layouts.recognition.patterns import (
    GENERIC,
    MEAN,
    MEDIAN,
    MEMBER,
    POINT,
    QUANTILE,
    SD,
    Part,
    by_forecaster,
    pairs_of,
    part_of,
    with_role,
)
from pitfit.settings import Hints

# Where these have an interval, the others are only its parts: Prophet's forecast, and that of statsmodels' regressions.
WHOLE_FORECASTS = ("yhat", "obs")


def chosen(offered: Sequence[str], hints: Hints, source: str) -> list[str]:
    """The `offered` forecasters that the user asks for, or else that a model was fitted to, or else all."""
    wanted = [tidy(name) for name in hints.forecaster or hints.fitted_to or offered]
    found = [name for name in offered if tidy(name) in wanted]
    if hints.forecaster and (absent := [name for name in hints.forecaster if tidy(name) not in map(tidy, offered)]):
        raise InputError(f"{source} has no forecaster {absent[0]!r}; it has {listing(offered) or 'none by name'}")
    if offered and not found:
        raise InputError(
            f"the model was fitted to {listing(wanted)}, but {source} holds {listing(offered)}; "
            "to use it all the same, name one with --forecaster"
        )
    return found


def chosen_parts(names: Names) -> tuple[str, list[Part]]:
    """The prefix of one forecaster's columns, which may be empty, and all the columns that describe its forecast."""
    outcome = tidy(names.hints.observed or "") if names.hints.outcomes is None else ""
    groups = by_forecaster([name for name in names.free if name != outcome])
    explained = {outcome, *(names.hints.labels or ()), *(part.name for parts in groups.values() for part in parts)}
    for name in names.unexplained:
        if name not in groups and name not in explained and not part_of(name):
            groups[name] = [Part(name, name, POINT)]
    who = _chosen_prefix(names, groups)
    parts = groups.get(who, [])
    if who and not with_role(parts, MEAN, MEDIAN, POINT) and len([one for one in groups if one not in GENERIC]) <= 1:
        parts = [*parts, *with_role(groups.get("", []), MEAN, MEDIAN, POINT)]
    if names.hints.point and (point := names.checked(names.hints.point)) not in (part.name for part in parts):
        parts = [*parts, Part(point, who, POINT)]
    return who, parts


def _chosen_prefix(names: Names, groups: dict[str, list[Part]]) -> str:
    hints = names.hints
    if named := [*(hints.members or ()), *(hints.quantile_columns or ()), *filter(None, (hints.sd, hints.mean))]:
        return _owner(names.matching(named[:1])[0], groups)
    if hints.point and (hints.kind == "point" or _owner(names.checked(hints.point), groups)):
        return _owner(names.checked(hints.point), groups)
    in_rows = names.forecaster_column is not None
    for name in map(tidy, hints.forecaster or hints.fitted_to or ()):
        if name in names.free and name not in groups and not in_rows:
            groups[name] = [Part(name, name, POINT)]
        if name in groups:
            if len(hints.forecaster or ()) > 1:
                raise InputError(f"{names.source} has its forecasters side by side, so choose just one --forecaster")
            return name

    offered = [who for who, parts in groups.items() if _has_spread(parts)]
    if hints.kind == "pit" or hints.pit or hints.level or _is_plain(names, groups.get("", [])):
        offered = []
    elif "" in offered and not set(WHOLE_FORECASTS) & set(offered):  # no flag could choose it
        offered = [""]
    elif whole := [who for who in WHOLE_FORECASTS if who in offered]:
        offered = whole[:1]
    elif not offered and not with_role(groups.get("", []), POINT, MEDIAN, MEAN):
        offered = [who for who in groups if who in names.unexplained]
    shown = [names.spelling(who) if who in names.names else who for who in offered if who]
    if not in_rows and (hints.forecaster or not set(offered) <= set(GENERIC)):
        chosen(shown, hints, names.source)
    if len(offered) > 1:
        if not any(_has_spread(groups[who]) for who in offered):
            refuse_ordered(names.source, {who: names.numbers(who) for who in offered}, OR_FORECASTERS)
        raise InputError(
            f"{names.source} holds several forecasters; choose among {listing(shown)} with --forecaster, "
            "or pass --combine"
        )
    return offered[0] if offered else ""


def _owner(name: str, groups: dict[str, list[Part]]) -> str:
    return max((who for who, parts in groups.items() if name in (part.name for part in parts)), key=len, default="")


def _has_spread(parts: Sequence[Part]) -> bool:
    with_sd = with_role(parts, SD) and with_role(parts, MEAN, POINT)
    return bool(with_sd or pairs_of(parts) or len(with_role(parts, QUANTILE)) > 1 or len(with_role(parts, MEMBER)) > 1)


def _is_plain(names: Names, parts: Sequence[Part]) -> bool:
    """Whether there are forecasts in one of pitfit's own layouts. Those come first, whatever stands beside them."""
    in_rows = names.has("level") and names.has("value") and "level" not in names.free
    in_columns = len(with_role(parts, QUANTILE)) > 1 or len(with_role(parts, MEMBER)) > 1
    return in_rows or in_columns or names.has("pit", vaguely=False) or (names.has("mean") and names.has("sd"))
