"""Forecasts from any source, as cases with labels. A group is the cases that agree in some labels."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.kinds.kind import BaseParameters
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.classes import class_numbers, stable_order

# A group's labels, as text.
Key = tuple[str, ...]
# Says where in the source one of a case's values stands, or with None, its outcome.
Locator = Callable[[int, int | None], str]


@dataclass(frozen=True, eq=False)
class Archive:
    """Cases, and what the source says of them.

    `label(name)` gives a column's or a dimension's text for each case, and `label_names` are those that may define
    groups. `value_names` name the columns of `cases.values`. `notes` tell the user what was recognised.
    `crossed` marks the quantiles that were far out of order.
    """

    cases: Cases
    label: Callable[[str], pd.Categorical]
    label_names: list[str]
    value_names: list[str]
    where: Locator
    dated: bool = False
    notes: list[str] = field(default_factory=list)
    crossed: Bools | None = None

    def groups(self, by: Sequence[str], wanted: Bools | None = None) -> dict[Key, Ints]:
        """Each group's rows, with the keys in natural order: 2 before 10. They may be only those that are `wanted`."""
        rows = np.arange(len(self.cases)) if wanted is None else np.flatnonzero(wanted)
        if not by or not len(rows):
            return {(): rows} if not by and (wanted is None or len(rows)) else {}
        labels = [self.label(name) for name in by]
        numbers = class_numbers((_natural_ranks(label)[label.codes[rows]] for label in labels), len(rows))
        in_order = rows[stable_order(numbers)]
        ends = np.cumsum(np.bincount(numbers)).tolist()
        starts = [0, *ends[:-1]]
        keys = zip(*(label[in_order[starts]].tolist() for label in labels), strict=True)
        return dict(zip(keys, map(in_order.__getitem__, map(slice, starts, ends)), strict=True))

    def slots(self, by: Sequence[str]) -> int:
        """How many different pairs of a group and a time the complete cases fall on."""
        complete = self.cases.complete
        times = pd.factorize(self.cases.issued[complete])[0]
        return int(class_numbers([times, *(self.label(name).codes[complete] for name in by)], len(times)).max()) + 1

    def likely_groups(self, by: Sequence[str]) -> list[str]:
        """Labels that tell apart the cases that share a time, and have few enough values to be groups."""
        complete = self.cases.complete
        slots = self.slots(by)
        if slots == complete.sum():
            return []
        return [
            name
            for name in self.label_names
            if name not in by
            and len(pd.unique(self.label(name).codes[complete])) <= complete.sum() / 5
            and self.slots([*by, name]) > slots
        ]

    def check_bounds(self, lower: float | None, upper: float | None) -> None:
        """Refuse an outcome that lies beyond these bounds, or beyond its own."""
        observed = self.cases.observed
        advice = "; --clip-outcomes would take it as on the bound"
        if lower is not None or upper is not None or self.cases.bounds is not None:
            self.cases.forecasts.check_scale("--lower and --upper")
        if lower is not None:
            refuse_at(observed < lower, observed, f"is below --lower {lower:g}", self.where, advice)
        if upper is not None:
            refuse_at(observed > upper, observed, f"is above --upper {upper:g}", self.where, advice)
        if (own := self.cases.bounds) is not None:
            refuse_at(
                observed < own[:, 0], observed, "is below its own bound in the --lower column", self.where, advice
            )
            refuse_at(
                observed > own[:, 1], observed, "is above its own bound in the --upper column", self.where, advice
            )

    def check_spreads(self, lower: float | None, upper: float | None) -> None:
        """Refuse a forecast that makes no distribution, given these bounds."""
        forecasts = self.cases.read(BaseParameters(lower, upper))
        forecasts.check_spreads(lambda bad, problem: refuse_at(bad, forecasts.values, problem, self.where))

    def with_outcomes_within(self, lower: float | None, upper: float | None) -> "Archive":
        """A copy whose outcomes beyond a bound are put on it, with a note of how many."""
        clipped = self.cases.with_outcomes_within(lower, upper)
        moved = int((np.abs(clipped.observed - self.cases.observed) > 0).sum())
        notes = [f"{moved:,} outcomes beyond a bound are taken as on it"] if moved else []
        return replace(self, cases=clipped, notes=[*self.notes, *notes])


def describe_key(by: Sequence[str], key: Key) -> str:
    """A group's key in words, such as "station=Oslo, lead=24"."""
    return ", ".join(f"{name}={value}" for name, value in zip(by, key, strict=False)) or "all cases"


def natural_order(text: str) -> tuple[float, str]:
    """A sort key that puts numbers first, by their value, so that 2 comes before 10."""
    try:
        number = float(text)
    except ValueError:
        return np.inf, text
    return (number if np.isfinite(number) else np.inf), text


def _natural_ranks(label: pd.Categorical) -> Ints:
    """Each of its categories' position in natural order."""
    orders = list(map(natural_order, label.categories))
    return np.argsort(sorted(range(len(orders)), key=orders.__getitem__))


def plain_key(key: Key) -> Key:
    """A key without the digits that only a format adds: 120.0 is 120, and midnight is its day. 06 stays 06."""
    plain = []
    for text in key:
        if re.fullmatch(r"-?\d+\.\d*", text):
            # Digits past the seventh are those of a 32-bit float that was widened, or of a sum's rounding.
            if len(text.strip("-0.")) > 8 and abs(float(text)) < 1e4:
                text = np.format_float_positional(np.float32(text))
            text = text.rstrip("0").rstrip(".")
        elif re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", text):
            text = re.sub(r"(T00:00)?(:00(\.0+)?)?$", "", text.replace(" ", "T"), count=1)
        plain.append(unicodedata.normalize("NFC", text))
    return tuple(plain)


def plain_labels(labels: Sequence[str] | pd.Index) -> list[str]:
    """Very many labels as `plain_key` would give them. Only numbers, times and text beyond ASCII can change."""
    texts = pa.array(labels, pa.string())
    plain = texts.to_pylist()
    doubtful = pc.match_substring_regex(texts, r"^-?\d+\.\d*$|^\d{4}-\d\d-\d\d[T ]|[^\x00-\x7f]")
    for position in np.flatnonzero(doubtful.to_numpy(zero_copy_only=False)):
        (plain[position],) = plain_key((plain[position],))
    return plain


def series_names(labels: Sequence[pd.Categorical], rows: Ints) -> list[str]:
    """For each of these rows, its plain labels as one name."""
    texts = [np.array(plain_labels(label.categories), dtype=object)[label.codes[rows]] for label in labels]
    return list(map(" / ".join, zip(*texts, strict=True)))


def refuse_at(bad: Bools, values: Floats, problem: str, where: Locator, advice: str = "") -> None:
    """Raise an InputError that names the first `bad` one of the `values`: (cases, columns), or the outcomes."""
    if bad.any():
        first = np.unravel_index(bad.argmax(), bad.shape)
        origin = where(int(first[0]), int(first[1]) if bad.ndim == 2 else None)
        others = f" (and {bad.sum() - 1} more)" if bad.sum() > 1 else ""
        raise InputError(f"{origin}: {values[first]:g} {problem}{others}{advice}")
