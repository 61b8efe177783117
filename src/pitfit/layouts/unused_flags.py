"""No flag is ignored in silence."""

from pitfit.errors import warn
from pitfit.layouts.hints import Hints
from pitfit.layouts.layout import Layout

FOR_KIND = {
    "pit": ("pit",),
    "normal": ("mean", "sd", "observed", "outcomes"),
    "members": ("members", "value", "axis", "level", "observed", "outcomes"),
    "quantiles": ("quantile_columns", "levels", "level", "value", "axis", "point", "interval", "observed", "outcomes"),
    "point": ("point", "level", "value", "observed", "outcomes"),
    "cdf": ("level", "value", "observed", "outcomes"),
}


def warn_of_unused(hints: Hints, layout: Layout, in_training: bool) -> None:
    """For flags that the user gave now, and not those that a model remembers."""
    others = {name for names in FOR_KIND.values() for name in names} - {*FOR_KIND[layout.kind]}
    reasons = layout.idle_flags | dict.fromkeys(others, f"the forecasts are of kind {layout.kind!r}")
    times = layout.times
    if times is None or not times.dated:
        reasons |= dict.fromkeys(("timezone", "calendar", "day_first"), "there are no dates")
    if times is None and not in_training:
        reasons |= dict.fromkeys(("time", "valid_time", "lead", "lead_unit", "delay"), "no times are used")
    if times is not None and not times.uses_lead:
        why = "the source gives both times" if times.has_lead else "there is no lead; name it with --lead"
        reasons |= dict.fromkeys(("lead", "lead_unit"), why)
    for name in sorted(hints.given(tuple(reasons))):
        flag = "month-first" if name == "day_first" and not hints.day_first else name.replace("_", "-")
        warn(f"--{flag} is not used, since {reasons[name]}")
