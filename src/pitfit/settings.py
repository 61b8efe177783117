"""Every setting, declared once. Its declaration gives the keyword, the flag, the help and what a model remembers.

`Options` say how to recalibrate, and `Hints` say what a source holds. Nothing heavy may be imported here, since
--help waits for it.
"""

import math
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, Literal

from pitfit.densities.methods import DEFAULT_METHOD, METHODS, check_method
from pitfit.errors import InputError
from pitfit.kinds import KINDS
from pitfit.numerics.bounds import bounds

if TYPE_CHECKING:
    from pitfit.cases import Cases

ENSEMBLE_METHODS = ("dressing", "bma")
ADJUSTMENTS = ("auto", "static", "none")
STATISTICS = ("mean", "median")
CALENDARS = ("standard", "360_day", "noleap", "all_leap")
# Among the codes for missing values, this says that there are no others.
NO_OTHER_CODES = "none"


class _ByDefault(str):
    """A value that was not asked for."""


NONE_BY_DEFAULT = _ByDefault("none")


class Section(Enum):
    """The headings of --help. Only `check` takes the first, and only it and `fit` the second."""

    VERDICT = "the verdict"
    TRAINING = "recalibration"
    TIMES = "outcomes and times"
    COLUMNS = "columns or netCDF variables, where their names are not recognised"


class Form(Enum):
    """How a setting is written on the command line."""

    TEXT = auto()
    NUMBER = auto()
    NUMBER_OR_NAME = auto()
    SWITCH = auto()
    # A switch that also has a form with --no-.
    YES_OR_NO = auto()
    # A flag that may be given several times.
    REPEATED = auto()
    # With commas between them.
    WORDS = auto()
    NUMBERS = auto()
    REPEATED_WORDS = auto()
    REPEATED_NUMBERS = auto()


class Remembered(Enum):
    """Which models remember a hint, for reading new files."""

    NEVER = auto()
    ALWAYS = auto()
    WITH_TIMES = auto()


@dataclass(frozen=True)
class Setting:
    """One setting's declaration.

    Attributes:
        section, help, metavar: Its heading and its words in --help.
        form: How it is written there.
        choices: The values that it may take, if they are few.
        opposite: For a switch, a flag that turns it off, and that flag's help.
        remembered: Which models remember it.
        read: Checks a hint as it was given, and puts it in its usual form.
    """

    section: Section
    help: str | None = None
    metavar: str | None = None
    form: Form = Form.TEXT
    choices: Collection[str] | None = None
    opposite: tuple[str, str] | None = None
    remembered: Remembered = Remembered.NEVER
    read: Callable[[Any], Any] | None = None


def _verdict(help: str, metavar: str, **more: Any) -> Any:
    return field(default=None, metadata={Setting: Setting(Section.VERDICT, help, metavar, **more)})


def _training(help: str, metavar: str | None = None, default: Any = None, **more: Any) -> Any:
    return field(default=default, metadata={Setting: Setting(Section.TRAINING, help, metavar, **more)})


def _times(help: str, metavar: str | None = None, remembered: Remembered = Remembered.WITH_TIMES, **more: Any) -> Any:
    return field(default=None, metadata={Setting: Setting(Section.TIMES, help, metavar, remembered=remembered, **more)})


def _columns(
    help: str | None, metavar: str | None = None, remembered: Remembered = Remembered.ALWAYS, **more: Any
) -> Any:
    return field(
        default=None, metadata={Setting: Setting(Section.COLUMNS, help, metavar, remembered=remembered, **more)}
    )


def declared(*owners: type) -> dict[str, Setting]:
    """The settings of these classes, by name."""
    return {one.name: one.metadata[Setting] for owner in owners for one in fields(owner) if Setting in one.metadata}


@dataclass(frozen=True)
class Options:
    """How to recalibrate.

    Args:
        method: The density estimator, as for `fit_pit`.
        lower, upper: The variable's bounds. For a table or a grid, either may be the name of a column that holds them.
        half_life: In the units of the times (days for dates), or "auto" to choose it by past score.
        ensemble: What turns members into a distribution: "dressing" or "bma".
        member_groups: For BMA, a label for each member. Alike ones are exchangeable.
        adjust: "auto" adjusts each forecast's location and scale, and "static" does so without recent errors. "none" is
            one map for all cases. It is the default here, while `check` and `fit_archive` default to "auto".
        counts: Whether the outcomes are whole numbers, and get a discrete forecast. By default, whether they all are.
        share: Whether leads, series and a grid's groups are partly pooled, as they are by default. If not, leads and
            series share one set of coefficients, and each group is fitted alone.
        judge_at: Levels whose pinball loss a backtest is to go by, in place of the forecasts' own score.

    Raises:
        InputError: If a choice is unknown, or two of them contradict each other.

    Examples:
        >>> cases = pitfit.Cases.of("pit", rng.uniform(size=100))
        >>> pitfit.fit_cases(cases, pitfit.Options(method="beta")).calibration.method
        'beta'
    """

    method: str = _training(
        "the density estimator (default: probit-gp); alone, it implies --adjust none",
        choices=tuple(METHODS),
        default=DEFAULT_METHOD,
    )
    lower: float | str | None = _training(
        "the variable's lower bound, such as 0 for rain, or a column of bounds", "X", form=Form.NUMBER_OR_NAME
    )
    upper: float | str | None = _training(
        "its upper bound, or a column such as a capacity", "X", form=Form.NUMBER_OR_NAME
    )
    half_life: float | Literal["auto"] | None = _training(
        "favour recent cases: a time such as 90d or 2y, or auto", "TIME"
    )
    ensemble: str = _training("for members (default: dressing)", choices=ENSEMBLE_METHODS, default="dressing")
    member_groups: tuple[str, ...] | None = _training(
        "for bma, a label for each member; those with the same one are interchangeable", "A,A,B", form=Form.WORDS
    )
    adjust: str = _training(
        "auto (the default) uses recent errors; static does not; none makes one correction for all forecasts",
        choices=ADJUSTMENTS,
        default=NONE_BY_DEFAULT,
    )
    counts: bool | None = _training(
        "discrete forecasts (default: if outcomes are whole)",
        form=Form.YES_OR_NO,
        opposite=("--continuous", "the same as --no-counts"),
    )
    share: bool | None = _training(
        "let leads, series and a grid's groups differ as far as the data show (the default). Without it, leads and "
        "series get one fit, and each group its own",
        form=Form.YES_OR_NO,
    )
    judge_at: float | Sequence[float] | None = _verdict(
        "judge by the pinball loss at this level, such as 0.95; may be repeated", "LEVEL", form=Form.REPEATED_NUMBERS
    )

    def __post_init__(self) -> None:
        _judged_levels(self.judge_at)
        check_method(self.method, with_half_life=self.half_life is not None)
        bounds(*self.fixed_bounds)
        if self.adjust not in ADJUSTMENTS:
            raise InputError(f"unknown adjustment {self.adjust!r}; choose from {', '.join(ADJUSTMENTS)}")
        if self.ensemble not in ENSEMBLE_METHODS:
            raise InputError(f"unknown ensemble method {self.ensemble!r}; choose from {', '.join(ENSEMBLE_METHODS)}")
        if self.member_groups is not None and self.ensemble != "bma":
            raise InputError("member groups can be used only with the ensemble method 'bma'")
        if self.counts and not self.has_whole_bounds:
            raise InputError("the bounds of counts must be whole numbers")

    def settled_for(self, cases: "Cases") -> "Options":
        """A copy in which `counts` is decided, by the outcomes of the `cases`."""
        if self.counts is None:
            return replace(self, counts=cases.has_whole_outcomes and self.has_whole_bounds)
        if self.counts and not cases.has_whole_outcomes:
            raise InputError("--counts needs forecasts whose outcomes are all whole numbers")
        return self

    @property
    def shares_strength(self) -> bool:
        """Whether leads, series and a grid's groups are partly pooled."""
        return self.share is not False

    @property
    def detects_counts(self) -> bool:
        """Whether it is left to the outcomes to show if they are counts."""
        return self.counts is None and self.has_whole_bounds

    @property
    def has_whole_bounds(self) -> bool:
        """Whether the fixed bounds are whole numbers, as those of counts must be."""
        return all(bound is None or bound % 1 == 0 for bound in self.fixed_bounds)

    @property
    def fixed_bounds(self) -> tuple[float | None, float | None]:
        """The lower and the upper bound, or None for one that is not given or is a column's name."""
        lower, upper = (None if bound is None or is_name(bound) else float(bound) for bound in (self.lower, self.upper))
        return lower, upper

    @property
    def judged_levels(self) -> tuple[float, ...]:
        """The levels of `judge_at`, in rising order."""
        return _judged_levels(self.judge_at)


def is_name(bound: Any) -> bool:
    """Whether a bound is given as the name of a column, and not as a number."""
    if isinstance(bound, str):
        with suppress(ValueError):
            float(bound)
            return False
    return isinstance(bound, str)


def _judged_levels(given: Any) -> tuple[float, ...]:
    if given is None:
        return ()
    with suppress(TypeError, ValueError):
        levels = [float(level) for level in (given if _are_several(given) else [given])]
        if all(0 < level < 1 for level in levels):
            return tuple(sorted(set(levels)))
    raise InputError(f"--judge-at takes levels between 0 and 1, such as 0.95, but is given {given!r}")


def _are_several(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", None) != 0


def as_names(given: Any) -> list[str]:
    """A list of names, from one name, several, or None."""
    if given is None:
        return []
    return [given] if isinstance(given, str) else [str(name) for name in given]


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _levels(given: Iterable[Any]) -> list[float]:
    return [float(level) for level in given]


def _interval(given: Any) -> float:
    with suppress(ValueError):
        if 0 < (level := float(str(given).removesuffix("%"))) < 100 and level != 1:
            return level / 100 if level > 1 else level
    raise InputError(f"--interval must be a level such as 0.8 or 80, but is {given!r}")


def _period(given: Any) -> float:
    with suppress(TypeError, ValueError):
        if 0 <= (period := float(given)) < math.inf:
            return period
    raise InputError(f"--circular must be the size of a whole turn, such as 360, but is {given!r}")


def _missing_codes(given: Any) -> list[float | str]:
    """The codes of --missing as a list, from one code or several."""
    if _are_several(given):
        return [code for one in given for code in _missing_codes(one)]
    if given == NO_OTHER_CODES:
        return [given]
    with suppress(TypeError, ValueError):
        if math.isfinite(code := float(given)):
            return [code]
    raise InputError(f"--missing takes numbers or {NO_OTHER_CODES}, not {given!r}")


@dataclass(frozen=True)
class Hints:
    """What a user can say about a source, where recognition falls short. None means that it was not said."""

    series: list[str] | None = _training(
        "series share a fit, and each keeps its own recent errors", "COLUMN", form=Form.REPEATED, read=as_names
    )
    given: list[str] | None = _training(
        "a further predictor, number or category; may be repeated", "COLUMN", form=Form.REPEATED, read=as_names
    )

    clip_outcomes: bool | None = _times(
        "take outcomes beyond a bound as on it, instead of stopping", remembered=Remembered.NEVER, form=Form.SWITCH
    )
    observed: str | None = _times("the outcomes", "COLUMN", Remembered.ALWAYS)
    outcomes: Any = _times("the outcomes, if they lie apart", "FILE", Remembered.NEVER)
    target: str | None = _times("the one hub target that the outcomes are for", "NAME")
    time: str | None = _times("when each forecast was issued", "COLUMN")
    issued_at: str | None = _times(
        'with only the times forecast: when each day\'s forecasts were issued, such as "D-1 10:00"', "RULE"
    )
    valid_time: str | None = _times("the time that each forecast is for", "COLUMN")
    lead: str | None = _times("how far ahead each forecast looks", "COLUMN")
    lead_unit: str | None = _times(
        "the lead's unit, such as hours; or steps, for issue times; or same, for the times' own unit", "UNIT"
    )
    delay: Any = _times(
        "how long after the time forecast its outcome is known, such as 3d or 0", "TIME", Remembered.NEVER
    )  # but kept as a length
    day_first: bool | None = _times(
        "read 03/04/2020 as 3 April", form=Form.SWITCH, opposite=("--month-first", "read it as 4 March")
    )
    timezone: str | None = _times("the zone of times that state none, such as UTC or Europe/Berlin", "NAME")
    calendar: str | None = _times("the calendar of a table's dates", choices=CALENDARS)

    forecaster: list[str] | None = _columns(
        "which of several forecasters or a hub's teams to use; may be repeated",
        "NAME",
        Remembered.NEVER,
        form=Form.REPEATED,
        read=as_names,
    )
    forecaster_column: str | None = _columns("the column that says who made each forecast", "COLUMN")
    combine: bool | None = _columns("make one forecast of several forecasters'", form=Form.SWITCH)
    interval: float | None = _columns(
        "the level of an interval whose columns do not state it, such as 0.8", "LEVEL", read=_interval
    )
    kind: str | None = _columns("which forecasts, if the file has several", choices=KINDS)
    point: str | None = _columns("a point forecast, alone or as an interval's centre", "COLUMN")
    statistic: str | None = _columns(
        "what a point forecast is, and is written as (default: as its name says, or else the median)",
        choices=STATISTICS,
    )
    pit: str | None = _columns(None, "COLUMN")
    mean: str | None = _columns(None, "COLUMN")
    sd: str | None = _columns(None, "COLUMN")
    members: list[str] | None = _columns("names, or patterns such as 'run*'", "A,B,...", form=Form.WORDS, read=as_names)
    quantile_columns: list[str] | None = _columns(None, "A,B,...", form=Form.WORDS, read=as_names)
    levels: list[float] | None = _columns("their levels, in the same order", "Q,...", form=Form.NUMBERS, read=_levels)
    level: str | None = _columns("where each row has one value, the column of its level or sample", "COLUMN")
    value: str | None = _columns("the value in such a row, or netCDF's forecast variable", "COLUMN")
    axis: str | None = _columns("netCDF's dimension of members or quantiles", "DIM")
    ignore: list[str] | None = _columns(
        "give this column no role; may be repeated", "COLUMN", form=Form.REPEATED, read=as_names
    )
    missing: list[float | str] | None = _columns(
        "codes such as -999; or none, if all are real", "X,...", form=Form.REPEATED_WORDS, read=_missing_codes
    )
    circular: float | None = _columns(
        "the variable is an angle, such as 360 for degrees; or 0 if it is none",
        "PERIOD",
        form=Form.NUMBER,
        read=_period,
    )
    decimal: str | None = _columns("the decimal mark", remembered=Remembered.NEVER, choices=("point", "comma"))
    sheet: str | None = _columns("which sheet of a workbook to read", "NAME")
    encoding: str | None = _columns("the text's encoding, such as cp1250", "NAME", Remembered.NEVER)

    # These have no flags. A model remembers them of its archive, since one day's forecasts may not show them.
    fitted_to: list[str] | None = None
    bound_columns: dict[str, str] | None = None
    observed_apart: str | None = None
    exceeded: bool | None = None
    shortest_lead: float | None = None
    leads_told_in: str | None = None
    lead_step: float | None = None
    nowcast_reach: float | None = None
    label_units: dict[str, str] | None = None
    labels: list[str] | None = None
    categories: list[str] | None = None
    takes_centre: bool | None = None
    scale_is_sd: bool | None = None
    points_are_medians: bool | None = None
    identifiers: dict[str, list[str]] | None = None

    @classmethod
    def of(cls, keywords: dict[str, Any], remembered: dict[str, Any] | None = None, training: bool = False) -> "Hints":
        """The hints of a caller's `keywords`, on top of those that a model has `remembered`."""
        settings = declared(cls)
        barred = [] if training else [name for name, one in settings.items() if one.section is Section.TRAINING]
        _refuse_unknown(keywords, [one.name for one in fields(cls) if one.name not in barred])

        stated = (remembered or {}) | {name: value for name, value in keywords.items() if value is not None}
        if "outcomes" in stated and "observed_apart" in stated:
            stated.setdefault("observed", stated["observed_apart"])
        for name in stated.keys() & settings.keys():
            setting = settings[name]
            if setting.read:
                stated[name] = setting.read(stated[name])
            if setting.choices and stated[name] not in setting.choices:
                raise InputError(f"unknown {name} {stated[name]!r}; choose from {', '.join(setting.choices)}")
        return cls(**stated)

    def stated(self, names: Iterable[str]) -> dict[str, Any]:
        """The hints of these `names` that were given."""
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def to_remember(self, remembered: Remembered) -> dict[str, Any]:
        """The hints that were given, of those that are `remembered` in this way."""
        return self.stated(name for name, setting in declared(Hints).items() if setting.remembered is remembered)


def _refuse_unknown(keywords: Iterable[str], known: list[str]) -> None:
    for name in keywords:
        if name not in known:
            close = get_close_matches(name, known, n=1)
            raise TypeError(f"unexpected keyword {name!r}" + (f"; did you mean {close[0]!r}?" if close else ""))
