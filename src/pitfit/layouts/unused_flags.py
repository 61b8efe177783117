"""No setting is ignored in silence."""

from collections.abc import Iterable

from pitfit.errors import warn
from pitfit.kinds import KINDS, kind_named
from pitfit.layouts.layout import Layout
from pitfit.settings import Hints, Options


def idle_options(options: Options, kind: str) -> dict[str, str]:
    """The options that were given but can have no effect, each with the reason."""
    form = kind_named(kind)
    reasons = dict.fromkeys(form.idle_options, f"the forecasts are of kind {kind!r}")
    if options.adjust == "none":
        reasons["share"] = "there is no adjustment"
    else:
        reasons |= dict.fromkeys(form.idle_with_adjustment, f"the adjustment of kind {kind!r} has no such choice")
    if options.counts:  # which is refused where it cannot hold
        reasons.pop("counts", None)
    return {name: why for name, why in reasons.items() if getattr(options, name) != getattr(Options(), name)}


def warn_of_unused(hints: Hints, layout: Layout, in_training: bool) -> None:
    """Warn of the flags that mean nothing for this source. Pass only those given now, and none remembered."""
    others = {name for kind in KINDS for name in kind_named(kind).flags} - {*kind_named(layout.kind).flags}
    reasons = layout.idle_flags | dict.fromkeys(others, f"the forecasts are of kind {layout.kind!r}")
    if hints.combine or layout.hints.combine:  # the forecasters may be of any kinds
        reasons = {name: why for name, why in reasons.items() if name not in (*others, "value", "interval", "levels")}
    times = layout.times
    if times is None or not times.dated:
        reasons |= dict.fromkeys(("timezone", "calendar", "day_first", "issued_at"), "there are no dates")
    elif not times.by_daily_issue:
        reasons["issued_at"] = "the source says when each forecast was issued"
    if times is None and not in_training:
        reasons |= dict.fromkeys(("time", "valid_time", "lead", "lead_unit", "delay"), "no times are used")
    if times is not None and not times.uses_lead:
        why = "the source gives both times" if times.has_lead else "there is no lead; name it with --lead"
        why = "there is no such column" if times.by_daily_issue else why
        reasons |= dict.fromkeys(("lead", "lead_unit"), why)
    warn_of_idle(hints, [(name, reasons[name]) for name in sorted(hints.stated(reasons))])


def warn_of_idle(settings: Hints | Options, reasons: Iterable[tuple[str, str]]) -> None:
    """Name each setting by the flag that gave it, with the reason why it is not used."""
    for name, reason in reasons:
        flag = name.replace("_", "-")
        if getattr(settings, name) is False:
            flag = "month-first" if name == "day_first" else f"no-{flag}"
        warn(f"--{flag} is not used, since {reason}")
