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
    Heading,
    by_forecaster,
    heading_of,
    pairs_of,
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


def chosen_headings(names: Names) -> tuple[str, list[Heading]]:
    """The prefix of one forecaster's columns, which may be empty, and all the columns that describe its forecast."""
    outcome = tidy(names.hints.observed or "") if names.hints.outcomes is None else ""
    by_prefix = by_forecaster([name for name in names.free if name != outcome])
    patterned = (heading.name for headings in by_prefix.values() for heading in headings)
    explained = {outcome, *(names.hints.labels or ()), *patterned}
    for name in names.unexplained:
        if name not in by_prefix and name not in explained and not heading_of(name):
            by_prefix[name] = [Heading(name, name, POINT)]
    who = _chosen_prefix(names, by_prefix)
    headings = by_prefix.get(who, [])
    stands_alone = len([one for one in by_prefix if one not in GENERIC]) <= 1
    if who and stands_alone and not with_role(headings, MEAN, MEDIAN, POINT):
        headings = [*headings, *with_role(by_prefix.get("", []), MEAN, MEDIAN, POINT)]
    if names.hints.point and (point := names.checked(names.hints.point)) not in (heading.name for heading in headings):
        headings = [*headings, Heading(point, who, POINT)]
    return who, headings


def _chosen_prefix(names: Names, by_prefix: dict[str, list[Heading]]) -> str:
    hints = names.hints
    if named := [*(hints.members or ()), *(hints.quantile_columns or ()), *filter(None, (hints.sd, hints.mean))]:
        return _owner(names.matching(named[:1])[0], by_prefix)
    if hints.point and (hints.kind == "point" or _owner(names.checked(hints.point), by_prefix)):
        return _owner(names.checked(hints.point), by_prefix)
    in_rows = names.forecaster_column is not None
    for name in map(tidy, hints.forecaster or hints.fitted_to or ()):
        if name in names.free and name not in by_prefix and not in_rows:
            by_prefix[name] = [Heading(name, name, POINT)]
        if name in by_prefix:
            if len(hints.forecaster or ()) > 1:
                raise InputError(f"{names.source} has its forecasters side by side, so choose just one --forecaster")
            return name

    offered = [who for who, headings in by_prefix.items() if _has_spread(headings)]
    if hints.kind == "pit" or hints.pit or hints.level or _is_plain(names, by_prefix.get("", [])):
        offered = []
    elif "" in offered and not set(WHOLE_FORECASTS) & set(offered):  # no flag could choose it
        offered = [""]
    elif whole := [who for who in WHOLE_FORECASTS if who in offered]:
        offered = whole[:1]
    elif not offered and not with_role(by_prefix.get("", []), POINT, MEDIAN, MEAN):
        offered = [who for who in by_prefix if who in names.unexplained]
    shown = [names.spelling(who) if who in names.names else who for who in offered if who]
    if not in_rows and (hints.forecaster or not set(offered) <= set(GENERIC)):
        chosen(shown, hints, names.source)
    if len(offered) > 1:
        if not any(_has_spread(by_prefix[who]) for who in offered):
            refuse_ordered(names.source, {who: names.numbers(who) for who in offered}, OR_FORECASTERS)
        raise InputError(
            f"{names.source} holds several forecasters; choose among {listing(shown)} with --forecaster, "
            "or pass --combine"
        )
    return offered[0] if offered else ""


def _owner(name: str, by_prefix: dict[str, list[Heading]]) -> str:
    owners = (who for who, headings in by_prefix.items() if name in (heading.name for heading in headings))
    return max(owners, key=len, default="")


def _has_spread(headings: Sequence[Heading]) -> bool:
    with_sd = with_role(headings, SD) and with_role(headings, MEAN, POINT)
    return bool(with_sd or pairs_of(headings)) or _has_quantiles_or_members(headings)


def _has_quantiles_or_members(headings: Sequence[Heading]) -> bool:
    return len(with_role(headings, QUANTILE)) > 1 or len(with_role(headings, MEMBER)) > 1


def _is_plain(names: Names, headings: Sequence[Heading]) -> bool:
    """Whether there are forecasts in one of pitfit's own layouts. Those come first, whatever stands beside them."""
    in_rows = names.has("level") and names.has("value") and "level" not in names.free
    in_columns = _has_quantiles_or_members(headings)
    return in_rows or in_columns or names.has("pit", vaguely=False) or (names.has("mean") and names.has("sd"))
