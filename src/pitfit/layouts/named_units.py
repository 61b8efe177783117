"""Units that are written into a column's name, as in "Actual (MW)" or P10_MW."""

import re
from collections.abc import Sequence

from pitfit.errors import InputError
from pitfit.formats.table import tidy
from pitfit.formats.units import are_same

_UNIT = (
    r"(?:[kmgtµμunhc]?(?:w|wh|va|var|j|m|g|t|l|pa|bar|s|hz|mol|eur|usd|gbp|[€$£])|(?:°|deg_?)?[cfk]|°|deg(?:rees)?|%|"
    r"hr?|day|in|inch(?:es)?|ft|kn|knots?|mph|cfs|ha|tonnes?|ppm|ppb|units?|pcs|count|cases|people)(?:\^?-?[1-3]|[²³])?"
)
_IN_BRACKETS = re.compile(rf"(.+?)_?[(\[\uff08]({_UNIT}(?:[/_·*]{_UNIT})*)[)\]\uff09]")
# Without brackets, only what could hardly be anything else.
_AS_SUFFIX = re.compile(r"(.+?)[_.-]([kmg]wh?|mm|cm|hpa|degc|degf|kg|cfs|m3s|eur|usd|gbp)")


def without_unit(name: str) -> str:
    """A tidied name, less any unit at its end."""
    found = _IN_BRACKETS.fullmatch(name) or _AS_SUFFIX.fullmatch(name)
    return found[1] if found else name


def common_unit(headings: Sequence[str], source: str) -> str:
    """The unit that these columns state, in the user's own spelling, or nothing. They must not state different ones."""
    units = {}
    for heading in headings:
        if found := _IN_BRACKETS.fullmatch(tidy(heading)) or _AS_SUFFIX.fullmatch(tidy(heading)):
            units[heading] = heading.strip().rstrip(")]\uff09")[-len(found[2]) :]
    first = next(iter(units), None)
    for heading, unit in units.items():
        if first and unit.lower() != units[first].lower() and not are_same(unit, units[first]):
            raise InputError(f"{source}: {first} and {heading} are in different units; convert one of them")
    return units[first] if first else ""
