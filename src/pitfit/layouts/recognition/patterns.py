"""What a column's name says of a forecast: whose it is, and which role it has. A new spelling is one more pattern."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pitfit.layouts.recognition.names import is_usual, without_unit

LOWER, UPPER, QUANTILE, MEMBER, MEAN, MEDIAN, POINT, SD, VARIANCE, ABOVE = (
    "lower", "upper", "quantile", "member", "mean", "median", "point", "sd", "variance", "above",
)  # fmt: skip
# Prefixes that name no forecaster, but only say that this is a forecast.
GENERIC = (
    "",
    "y",
    "yhat",
    "mean",
    "obs",
    "pred",
    ".pred",
    "prediction",
    "forecast",
    "fc",
    "fcst",
    "quantiles",
    "coverage",
)

_GAP = "[_.-]"
_NUMBER = r"\d*[.,]?\d+"
_FILLER = r"(?:ci|pi|\.?conf|confidence|prediction_interval|interval|bound|limit)"
_SIDE = rf"(?:{_FILLER}{_GAP}?)?(?P<side>lower|lwr|low|lo|lcl|lb|upper|upr|high|hi|ucl|ub)(?:{_GAP}?{_FILLER})?"
_WHO = rf"(?:(?P<who>.+?){_GAP})??"
_ENDS = [
    re.compile(rf"{_WHO}{_SIDE}{_GAP}?(?P<number>\d+(?:[.,]\d+)?)%?(?:{_GAP}{_FILLER})?"),
    re.compile(rf"{_WHO}(?:{_FILLER}{_GAP}?)?(?P<number>0?[.,]\d+|[5-9]\d(?:[.,]\d+)?)%?{_GAP}{_SIDE}"),
    re.compile(rf"{_WHO}(?P<side>[lu])(?P<number>[5-9]\d)"),
    re.compile(rf"{_WHO}{_SIDE}"),
    re.compile(rf"{_SIDE}{_GAP}(?P<who>.+)"),
]
# The marker, the number, and any percent sign.
LEVEL = re.compile(rf"(?:(q|ql|quantile|p|pct|percentile|poe)[_-]?)?({_NUMBER})_?(%?)")
_MEMBER = re.compile(rf"(m|mem|member|e|ens|ensemble|sample|draw){_GAP}?\d+")
_PREFIXED_MEMBER = re.compile(rf"(?P<who>.+?){_GAP}(s|sim|boot|path|m|mem|member|ens|sample|draw){_GAP}?\d+")
_NUMBERED = re.compile(rf"(?P<who>.*[^\d_.-]){_GAP}?(?P<number>\d\d?(?:\.\d)?)")
_LEVEL_FIRST = re.compile(r"(?P<tail>(?:q|p|poe|quantile|percentile)[_-]?(?P<number>\d*\.?\d+))[_-](?P<who>\D.*)")
_ABOVE = re.compile(r"p_above_(-?[\d.]+(e[-+]?\d+)?)")
_SUMMARY = re.compile(rf"(?P<who>.+?){_GAP}(?P<role>mean|median|point|pred|forecast|sd|std|stdev|sigma|var|variance)")
_SUMMARY_ROLES = {"mean": MEAN, "median": MEDIAN, "var": VARIANCE, "variance": VARIANCE} | dict.fromkeys(
    ("sd", "std", "stdev", "sigma"), SD
)


@dataclass(frozen=True)
class Heading:
    """What one column's `name` says: `who` made the forecast, and which `role` the column has in it.

    `number` is an interval's level or a threshold, if the name states one. `tail` is a quantile's own spelling.
    """

    name: str
    who: str
    role: str
    number: float | None = None
    tail: str = ""


def heading_of(name: str) -> Heading | None:
    """What a column's name says of a forecast, or None if it fits no pattern."""
    heading = _heading_of(without_unit(name))
    return heading and replace(heading, name=name)


def _heading_of(name: str) -> Heading | None:
    if _is_level(name):
        return Heading(name, "", QUANTILE, tail=name)
    if _MEMBER.fullmatch(name):
        return Heading(name, "", MEMBER)
    if found := _ABOVE.fullmatch(name):
        return Heading(name, "", ABOVE, float(found[1]))
    if name == "mean_se":  # statsmodels
        return Heading(name, "mean", SD)
    for role in (MEDIAN, POINT, MEAN, SD, VARIANCE):
        if is_usual(name, role):
            return Heading(name, "", role)
    for found in filter(None, (pattern.fullmatch(name) for pattern in _ENDS)):
        number = float(found["number"].replace(",", ".")) if "number" in found.re.groupindex else None
        return Heading(name, found["who"] or "", LOWER if found["side"].startswith("l") else UPPER, number)
    for gap in re.finditer(_GAP, name):
        if gap.start() and _is_level(name[gap.end() :]):
            return Heading(name, name[: gap.start()], QUANTILE, tail=name[gap.end() :])
    if found := _PREFIXED_MEMBER.fullmatch(name):
        return Heading(name, found["who"], MEMBER)
    if found := _SUMMARY.fullmatch(name):
        return Heading(name, found["who"], _SUMMARY_ROLES.get(found["role"], POINT))
    return None


def by_forecaster(names: Sequence[str]) -> dict[str, list[Heading]]:
    """The columns of each forecaster. One that bears a forecaster's name alone is its point forecast."""
    found: dict[str, list[Heading]] = {}
    for heading in [*filter(None, map(heading_of, names)), *_bare_percentiles(names), *_levels_first(names)]:
        found.setdefault(heading.who, []).append(heading)
    for who, headings in found.items():
        own = who if who in names else next((name for name in names if without_unit(name) == who), None)
        if own is not None and not is_usual(who, "observed") and own not in (heading.name for heading in headings):
            headings.append(Heading(own, who, MEAN if who == "mean" else POINT))
    return found


def with_role(headings: Sequence[Heading], *roles: str) -> list[Heading]:
    """The columns that have any of these `roles`, in the order of the roles."""
    return [heading for role in roles for heading in headings if heading.role == role]


def pairs_of(headings: Sequence[Heading]) -> list[tuple[Heading, Heading]]:
    """The two ends of each interval. Their numbers are its level, or else their own percentiles."""
    return [
        (lower, upper)
        for lower in with_role(headings, LOWER)
        for upper in with_role(headings, UPPER)
        if lower.number == upper.number or (are_percentiles(lower, upper) and not _is_matched(lower, headings))
    ]


def are_percentiles(lower: Heading, upper: Heading) -> bool:
    """Whether the numbers of an interval's two ends are their own percentiles, as 5 and 95 are."""
    return bool(
        lower.number and upper.number and lower.number < upper.number and lower.number + upper.number in (1, 100)
    )


def _bare_percentiles(names: Sequence[str]) -> list[Heading]:
    """Percentiles such as load_5 and load_95 beside load. Lags are numbered too, but not in pairs of sum 100."""
    numbered: dict[str, dict[float, str]] = {}
    for name in names:
        if (found := _NUMBERED.fullmatch(name)) and found["who"] in names and not heading_of(name):
            numbered.setdefault(found["who"], {})[float(found["number"])] = name
    return [
        Heading(name, who, LOWER if number < 50 else UPPER if number > 50 else MEDIAN, number)
        for who, columns in numbered.items()
        if 1 < len(columns) < 50 and all(100 - number in columns for number in columns)
        for number, name in columns.items()
    ]


def _levels_first(names: Sequence[str]) -> list[Heading]:
    """Quantiles such as p10_load and p90_load. Quarters are numbered too, but not on both sides of a half."""
    found: dict[str, dict[float, Heading]] = {}
    for name in names:
        if (match := _LEVEL_FIRST.fullmatch(without_unit(name))) and not heading_of(name):
            heading = Heading(name, match["who"], QUANTILE, tail=match["tail"])
            found.setdefault(heading.who, {})[float(match["number"])] = heading
    return [
        heading
        for headings in found.values()
        if min(headings) < 50 < max(headings) < 100 or min(headings) < 0.5 < max(headings) < 1
        for heading in headings.values()
    ]


def _is_matched(lower: Heading, headings: Sequence[Heading]) -> bool:
    return any(upper.number == lower.number for upper in with_role(headings, UPPER))


def _is_level(text: str) -> bool:
    found = LEVEL.fullmatch(text)
    return bool(found and (found[1] or found[3] or re.match(r"0?[.,]", found[2])))
