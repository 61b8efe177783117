"""No flag is ignored in silence."""

from pitfit.errors import warn
from pitfit.kinds import KINDS, kind_named
from pitfit.layouts.layout import Layout
from pitfit.settings import Hints


def warn_of_unused(hints: Hints, layout: Layout, in_training: bool) -> None:
    """For flags that the user gave now, and not those that a model remembers."""
    others = {name for kind in KINDS for name in kind_named(kind).flags} - {*kind_named(layout.kind).flags}
    reasons = layout.idle_flags | dict.fromkeys(others, f"the forecasts are of kind {layout.kind!r}")
    if hints.combine or layout.hints.combine:  # the forecasters may be of any kinds
        reasons = {name: why for name, why in reasons.items() if name not in (*others, "value", "interval", "levels")}
    times = layout.times
    if times is None or not times.dated:
        reasons |= dict.fromkeys(("timezone", "calendar", "day_first"), "there are no dates")
    if times is None and not in_training:
        reasons |= dict.fromkeys(("time", "valid_time", "lead", "lead_unit", "delay"), "no times are used")
    if times is not None and not times.uses_lead:
        why = "the source gives both times" if times.has_lead else "there is no lead; name it with --lead"
        reasons |= dict.fromkeys(("lead", "lead_unit"), why)
    for name in sorted(hints.stated(reasons)):
        flag = "month-first" if name == "day_first" and not hints.day_first else name.replace("_", "-")
        warn(f"--{flag} is not used, since {reasons[name]}")
