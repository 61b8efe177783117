"""`status`: what a model was fitted to, how it has done since, and whether anyone need look at it."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from pitfit.api.group_fits import SharedGroups
from pitfit.api.group_lookup import GroupLookup
from pitfit.errors import InputError, printable
from pitfit.numerics.calendars import YEAR, date_text, now_in, parse_duration
from pitfit.reports.health import Health, last_outcome, recent_figures
from pitfit.reports.tables import length_of_time
from pitfit.storage.records import Record, fields_of


@dataclass(frozen=True, repr=False)
class Status:
    """What `Model.status` found. It prints as the command does. What a model does not record is None.

    Attributes:
        fitted_on: The day of the fit, in UTC.
        fitted_to: The archive's `source`, `kind`, `units`, `field`, `cases`, `groups`, `series`, `issued` and `leads`.
            `described` puts the kind, the field and the units in words.
        last_outcome: When the latest outcome that the model holds became known.
        last_update: The day it was run `on`, and how many outcomes were `taken` in and `left_out`.
        skill: The fraction of the issued forecasts' pinball loss that the correction has lately saved.
        coverage: How often its 90% range has lately held the outcome.
        series: The same two for each series, with its `key`, its `name`, and whether it has `fallen_back`.
        attention: What someone should look into, if anything.

    Examples:
        >>> model = pitfit.fit_archive(pd.DataFrame({"pit": rng.uniform(size=100)}))
        >>> model.status().needs_attention
        False
    """

    fitted_on: str | None
    fitted_to: Record
    last_outcome: str | float | None
    last_update: Record | None
    skill: float | None
    coverage: float | None
    series: list[Record]
    attention: list[str]

    @property
    def needs_attention(self) -> bool:
        """Whether anything is amiss. `pitfit status` then ends with the exit status 3."""
        return bool(self.attention)

    def to_json(self) -> str:
        """What `pitfit status --json` prints."""
        return json.dumps({"needs_attention": self.needs_attention} | fields_of(self), indent=2, allow_nan=False)

    def __repr__(self) -> str:
        archive = self.fitted_to
        lines = [f"Fitted: {self.fitted_on or 'by an earlier release'}, to {archive['cases']:,} cases"]
        lines[0] += f" of {archive['source']}" if archive["source"] else ""
        described = [archive.get("described") or archive["kind"]]
        described += [f"{archive[name]:,} {name}" for name in ("groups", "series") if (archive[name] or 0) > 1]
        lines.append(f"Forecasts: {', '.join(described)}")
        for name in filter(archive.get, ("issued", "leads")):
            lines.append(f"{name.capitalize()}: {' to '.join(dict.fromkeys(map(str, archive[name])))}")
        if self.last_outcome is not None:
            lines.append(f"Last outcome: {self.last_outcome}")
        if update := self.last_update:
            lines.append(f"Last update: {update['on']}; {update['taken']:,} taken in, {update['left_out']:,} left out")
        if self.fitted_on is None:
            lines.append("Lately: unknown, since this model keeps no score; one that is fitted now would")
        elif self.skill is None or self.coverage is None:
            lines.append("Lately: no outcome has been scored since the fit")
        else:
            lines.append(
                f"Lately: the correction saves {self.skill:.1%} of the loss; its 90% range holds {self.coverage:.0%}"
            )
        lines += [f"Needs attention: {reason}" for reason in self.attention] or ["Nothing needs attention"]
        return "\n".join(map(printable, lines))


def status_of(fits: GroupLookup, max_age: Any) -> Status:
    """The status of a model's `fits`. With a `max_age`, an older last outcome needs attention."""
    schema, history, extent = fits.schema, fits.history, fits.history.extent
    healths = []
    clocks: list[tuple[float, float]] = []
    cases = 0
    groups = fits.groups
    keyed = [(groups.keys_by_name, groups.fit)] if isinstance(groups, SharedGroups) else groups.items()
    for keys, fit in keyed:
        cases += fit.plain_maps.n.sum() if fit.plain_maps else fit.calibration.n
        clocks += filter(None, [last_outcome(fit)])
        healths.append(Health.of(fit, keys))
    health = Health.joined(healths)
    last = max(clocks)[0] if clocks else None
    dated = schema.timing.is_used if schema.timing.dated is None else schema.timing.dated
    year = extent.year or YEAR

    def when(days: float) -> str | float:
        return date_text(days, year) if dated else days

    attention = list(filter(None, [health.losing_remark(fits.by)]))
    update = history.last_update
    if update and update.left_out > max(update.taken, 1):
        attention.append("the last update left out more outcomes than it took in; look at their dates and units")
    if max_age is not None:
        if last is None or not dated:
            raise InputError("this model keeps no dates of its outcomes, so leave out --max-age")
        if (age := now_in(year) - last) > parse_duration(max_age, True, "--max-age"):
            attention.append(f"its last outcome is {length_of_time(age, True)} old; see whether update still runs")

    fitted_to = {
        "source": history.source,
        "kind": schema.kind,
        "units": schema.units or None,
        "field": schema.identity.throughout,
        "described": str(schema),
        "cases": int(cases),
        "groups": len(fits.groups),
        "series": len(extent.series_names) or None,
        "issued": [when(end) for end in extent.issued] or None,
        "leads": [length_of_time(end, dated) for end in extent.leads if schema.timing.has_lead] or None,
    }
    (skill,), (coverage,) = recent_figures(health.sums.sum(axis=0, keepdims=True))
    return Status(
        history.fitted_on,
        fitted_to,
        None if last is None else when(last),
        asdict(update) if update else None,
        skill,
        coverage,
        health.records(fits.by),
        attention,
    )
