"""The Schema: how a source was read. It is decided once, and is printed, stored and compared here, for every source."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from pitfit.errors import InputError, warn
from pitfit.formats.table import tidy
from pitfit.formats.units import are_same
from pitfit.layouts.layout import LEAD, Layout, Needs
from pitfit.layouts.recognition.fields import EVENT, STANDARD_NAME, THRESHOLD, VARIABLE, are_alike
from pitfit.layouts.recognition.names import listing
from pitfit.numerics.calendars import parse_duration
from pitfit.settings import Hints, Remembered
from pitfit.storage.codec import not_stored

# The kind of a model that was made from a bare Calibration, and so takes any forecasts.
ANY_KIND = "any"


@dataclass(frozen=True)
class Roles:
    """Which column or variable is what.

    Attributes:
        hints: The user's flags for finding them, and what recognition found that one day's forecasts may not show.
        values: The names of the forecasts' values, in their order, or None if they were not recorded.
        series: The labels that tell one series from another.
        given: For each further predictor, whether it is a number and not a category.
        label_units: The units of those labels and predictors that state one.
        clips_outcomes: Whether an outcome beyond a bound is taken as on it.
    """

    hints: Hints = field(default_factory=Hints)
    values: tuple[str, ...] | None = None
    series: tuple[str, ...] = ()
    given: Mapping[str, bool] = field(default_factory=dict)
    label_units: Mapping[str, str] = field(default_factory=dict)
    clips_outcomes: bool = False

    @property
    def labels(self) -> list[str]:
        """What the fits read besides the forecasts, their times and their outcomes."""
        return [*self.series, *self.given, *(self.hints.bound_columns or {}).values()]


@dataclass(frozen=True)
class Identity:
    """What is forecast.

    Attributes:
        stated: The texts that the source gives for its quantity, event, level, period, place and the like.
        unlabelled: The lengths of the dimensions that have no labels, or None if not recorded.
    """

    stated: Mapping[str, Sequence[str]] = field(default_factory=dict)
    unlabelled: Mapping[str, int] | None = None

    @property
    def throughout(self) -> dict[str, str]:
        """What is the same for all the forecasts."""
        return {name: texts[0] for name, texts in self.stated.items() if len(texts) == 1}


@dataclass(frozen=True)
class Timing:
    """When forecasts were issued, and when their outcomes were known. None is for what was not recorded.

    Attributes:
        hints: The flags for reading the times, and what recognition found of them.
        is_used: Whether the fits go by the calendar and by recent errors.
        dated: Whether the times are dates, and not plain numbers.
        zoned: Whether they are instants, and not readings of some local clock.
        has_lead: Whether they say how far ahead each forecast looks.
        lead_problem: Why that lead cannot be used, if it cannot.
        is_assumed: Nothing said when the outcomes were known.
        groups_by_lead: The groups go by a lead that is worked out from the times.
    """

    hints: Hints = field(default_factory=Hints)
    is_used: bool = False
    dated: bool | None = None
    zoned: bool = False
    has_lead: bool | None = None
    lead_problem: str | None = None
    is_assumed: bool = False
    groups_by_lead: bool = False

    @classmethod
    def of(cls, layout: Layout, by: Sequence[str], is_adjusted: bool) -> "Timing":
        """The timing of a source whose groups go `by` these labels."""
        times = layout.times
        dated = bool(times and times.dated)
        groups_by_lead = layout.derives_lead and LEAD in map(tidy, by)
        if not (is_adjusted or groups_by_lead):
            return cls(dated=dated)
        style = layout.date_style
        learnt = {**layout.learnt_of_times, "day_first": style.day_first, "calendar": style.calendar}
        if times:
            learnt |= {"lead_step": times.lead_step or None, "nowcast_reach": times.nowcast_reach or None}
            if (delay := layout.hints.delay) is not None:
                learnt["delay"] = delay if isinstance(delay, str) else parse_duration(delay, dated, "--delay")
        found = {name: value for name, value in learnt.items() if value is not None}
        return cls(
            Hints(**layout.hints.to_remember(Remembered.WITH_TIMES) | found),
            is_used=times is not None and is_adjusted,
            dated=dated,
            zoned=style.zoned,
            has_lead=bool(times and times.has_lead),
            lead_problem=layout.lead_problem,
            is_assumed=bool(times and not times.is_stated),
            groups_by_lead=groups_by_lead,
        )

    def mismatch(self, new: "Timing") -> str | None:
        """Why the times of `new` forecasts cannot be set beside these, if they cannot."""
        if self.has_lead and not new.has_lead:
            return "the archive had a lead or a valid time, and these forecasts have neither"
        if self.dated not in (None, new.dated):
            return "it must be dates if the archive's was, and numbers if not"
        if self.zoned != new.zoned:
            return "only one of these times and the archive's has a zone, and no --timezone was given for the other"
        return "the lead has no unit, and no --lead-unit was given" if new.lead_problem else None


@dataclass(frozen=True)
class Schema:
    """How a source was read: the kind of its forecasts, their unit, the columns' roles, what they are of, and when.

    A model keeps its archive's, to read new forecasts alike and to refuse those that are of something else.
    `recognised` has the words in which recognition told of its choices. They are printed, but not stored.
    """

    kind: str
    units: str = ""
    roles: Roles = field(default_factory=Roles)
    identity: Identity = field(default_factory=Identity)
    timing: Timing = field(default_factory=Timing)
    recognised: tuple[str, ...] = not_stored(())

    @classmethod
    def of(
        cls,
        layout: Layout,
        by: Sequence[str],
        series: Sequence[str] = (),
        given: Sequence[str] = (),
        is_adjusted: bool = True,
    ) -> "Schema":
        """The schema of a source whose groups go `by` these labels. A grid's values are not read."""
        hints = layout.hints
        remembered: dict[str, Any] = (
            hints.to_remember(Remembered.ALWAYS)
            | hints.stated(["bound_columns"])
            | {"labels": hints.labels or None}
            | dict(layout.learnt)
        )
        if hints.outcomes is not None and "observed" in remembered:  # the forecasts may bear the same name
            remembered["observed_apart"] = remembered.pop("observed")
        labels = [name for name in (*by, *series, *given) if layout.has_label(name)]
        roles = Roles(
            Hints(**remembered),
            tuple(layout.value_names),
            tuple(series),
            {name: layout.is_number(name) for name in given},
            layout.label_units(labels),
            bool(hints.clip_outcomes),
        )
        # Another group or series is only new, and not something else.
        varying = {tidy(name) for name in (*by, *series)}
        stated = {name: texts for name, texts in layout.field.items() if name not in varying}
        identity = Identity(stated, layout.unlabelled_sizes(by))
        return cls(layout.kind, layout.units, roles, identity, Timing.of(layout, by, is_adjusted), tuple(layout.notes))

    # Printing.

    def lines(self) -> list[str]:
        """How the source was read, for the user to check."""
        lines = list(self.recognised)
        if period := self.roles.hints.circular:
            lines.append(f"Angles: a whole turn is {period:g}; if they are none, pass --circular 0")
        if columns := self.roles.hints.bound_columns:
            lines.append(f"Bounds: {', '.join(f'{side} from {name}' for side, name in columns.items())}")
        if given := self.roles.given:
            kinds = [f"{name} ({'number' if is_number else 'category'})" for name, is_number in given.items()]
            lines.append(f"Given: {', '.join(kinds)}")
        return lines

    def __str__(self) -> str:
        """What is forecast, in a phrase."""
        words = [self.kind, *(f"{name} {text}" for name, text in self.identity.throughout.items())]
        return ", ".join([*words, f"in {self.units}"] if self.units else words)

    # Reading new forecasts alike.

    @property
    def needs(self) -> Needs:
        """What is to be read of new forecasts besides their values."""
        return Needs.WHATEVER_IS_THERE if self.timing.is_used or self.timing.groups_by_lead else Needs.NOTHING

    def hints_for(self, needs: Needs, flags: dict[str, Any]) -> Hints:
        """The hints for reading new forecasts, with the `flags` that the user gives now on top."""
        # What was not recognised in the archive must not be in new forecasts.
        remembered: dict[str, Any] = {"identifiers": {}, "circular": 0, "takes_centre": False}
        has_scale = bool({"scale", "sigma"} & {*(self.roles.values or ())})
        remembered["scale_is_sd"] = has_scale or flags.get("kind") == "normal"
        remembered |= {} if self.kind == ANY_KIND else {"kind": self.kind}
        remembered |= _stated(self.roles.hints) | {"label_units": dict(self.roles.label_units)}
        if needs is not Needs.NOTHING:
            remembered |= _stated(self.timing.hints)
        if flags.get("time") is not None and remembered.get("valid_time") == tidy(flags["time"]):
            del remembered["valid_time"]
        return Hints.of(flags, remembered)

    # Comparing.

    def check(self, new: "Schema", source: str, insist: bool, besides: Sequence[str] = ()) -> None:
        """Refuse `new` forecasts of another kind, unit, quantity, event, level, period or place.

        What either side leaves unsaid is let pass, and so are the parts of the identity that are named in `besides`.
        With `insist`, only the kind, the unit and the dimensions must agree.
        """
        if self.kind not in (new.kind, ANY_KIND):
            raise InputError(f"the model was fitted to forecasts of kind {self.kind!r}, but these are {new.kind!r}")
        if not are_same(new.units, self.units):
            raise InputError(f"{source} is in {new.units}, but the model was fitted in {self.units}; convert it")
        for name, size in (new.identity.unlabelled or {}).items():
            if self.identity.unlabelled is not None and size != self.identity.unlabelled.get(name):
                raise InputError(f"the forecasts need the model's dimension {name!r}, with its labels or its length")

        fitted = self.identity.throughout
        found = new.identity.stated
        shared = [name for name in fitted if name in found and name not in besides]
        differing = [name for name in shared if not are_alike(found[name], fitted[name])]

        def both_sides(names: list[str]) -> str:
            theirs = ", ".join(f"{name} {listing(found[name], 4)}" for name in names)
            ours = ", ".join(f"{name} {fitted[name]}" for name in names)
            return f"{source} has {theirs}, but the model was fitted to {ours}"

        # A variable's name is only a hint, and an event's wording does not count where its threshold agrees.
        vague = (VARIABLE, EVENT) if THRESHOLD in shared and THRESHOLD not in differing else (VARIABLE,)
        if (stated := [name for name in differing if name not in vague]) and not insist:
            raise InputError(f"{both_sides(stated)}; pass --insist to use it all the same")
        if stated:
            logging.getLogger("pitfit").warning(both_sides(stated))
        elif differing and (EVENT in differing or STANDARD_NAME not in shared) and not insist:
            warn(f"{both_sides(differing)}; if they are the same quantity, --insist says so")


def _stated(hints: Hints) -> dict[str, Any]:
    return hints.stated(one.name for one in fields(hints))
