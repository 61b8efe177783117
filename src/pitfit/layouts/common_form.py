"""Several forecasters' forecasts, of any kinds, as one panel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from pitfit.errors import InputError, warn
from pitfit.kinds import kind_named
from pitfit.kinds.categories import LARGEST_GAP
from pitfit.kinds.panel import Panel
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import LARGEST, ROUNDING, Bools, Floats, Ints

# Mixed kinds that have no levels of their own are combined at these.
USUAL_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
KINDS = ("quantiles", "members", "normal", "point")
PROBABILITIES = ("event", "categories")

# A submission is absurd if it is this many times the size of the others', and of the usual forecast of its series.
ABSURD = 1e3
# With no other forecast of its case to go by, it must be this many times the usual one of its series,
ABSURD_ALONE = 1e9
# or this many times that of all the series.
ABSURD_ANYWHERE = 1e15


@dataclass(frozen=True, eq=False)
class Submissions:
    """Forecasts of one `kind`, each of which is one of the `forecasters`' for one of the `cases`.

    `means` are any that stand beside the values.
    """

    kind: str
    values: Floats
    levels: Floats | None
    cases: Ints
    forecasters: Ints
    means: Floats | None = None

    def __getitem__(self, rows: np.ndarray) -> "Submissions":
        means = None if self.means is None else self.means[rows]
        return Submissions(self.kind, self.values[rows], self.levels, self.cases[rows], self.forecasters[rows], means)

    def usable(self) -> "Submissions":
        """The forecasts that have values enough to make a distribution."""
        counts = np.count_nonzero(~np.isnan(self.values), axis=1)
        if self.kind == "normal":
            return self[(counts == 2) & (self.values[:, 1] >= 0)]
        return self[counts >= (2 if self.kind == "quantiles" else 1)]

    def as_means(self) -> "Submissions":
        """The usable forecasts as point forecasts: the means that their values imply."""
        usable = self.usable()
        return replace(usable, kind="point", values=usable._forecasts.moments()[0][:, None], levels=None, means=None)

    def at(self, levels: Floats) -> Floats:
        """The forecasts' quantiles at these `levels`."""
        return self._forecasts.quantiles_at(levels)

    @property
    def _forecasts(self) -> Quantity:
        forecasts = kind_named(self.kind)(self.values, self.levels)
        assert isinstance(forecasts, Quantity)
        return forecasts


def common_form(
    offered: Sequence[Submissions],
    count: int,
    names: Sequence[str],
    kind: str | None = None,
    levels: Floats | None = None,
    series: Ints | None = None,
) -> tuple[str, Floats | None, Panel]:
    """Put forecasts of any kinds in one form. Gives that kind, its levels, and a panel of `count` cases.

    Unless a `kind` is asked for, it is their own if they all have one, and otherwise quantiles. Of a forecaster's
    forecasts of a case, the first is taken. A forecast's size is judged by that of its case's `series`.
    """
    if offered[0].kind in PROBABILITIES:
        return offered[0].kind, None, _of_probabilities(offered, count, names)
    parts = _believable(offered, names, np.zeros(count, dtype=np.intp) if series is None else series)
    if not parts:  # as in a part of a grid that is masked
        parts = [offered[0][np.empty(0, dtype=np.intp)]]
    kinds = {part.kind for part in parts}
    kind = kind or (parts[0].kind if len(kinds) == 1 else "quantiles")
    refuse_uncombinable(kind)
    levels = _levels_for(kind, parts) if levels is None else levels
    quantiles = np.full((count, len(names), len(levels)), np.nan)
    for part in parts:
        if part.kind != "point" or kind == "point":
            quantiles[part.cases, part.forecasters] = part.at(levels)
    if kind != "point" and "point" in kinds:
        _add_points(quantiles, levels, [part for part in parts if part.kind == "point"])
    if kind == "normal":
        quantiles = quantiles @ np.array([[0.5, -0.5], [0.5, 0.5]])
    if kind == "members":
        quantiles = _as_paths(quantiles, [part for part in parts if part.kind == "members"])
    if kind != "quantiles":
        return kind, None, Panel(quantiles, tuple(names))
    means = np.full((count, len(names)), np.nan)
    for part in parts:
        means[part.cases, part.forecasters] = np.nan if part.means is None else part.means
    return kind, levels, Panel(quantiles, tuple(names), means=None if np.isnan(means).all() else means)


def refuse_uncombinable(kind: str) -> None:
    """Refuse a kind of forecast that has no common form with the others."""
    if kind not in (*KINDS, *PROBABILITIES):
        raise InputError(f"forecasts of the kind {kind!r} cannot be combined; choose one team with --forecaster")


def _of_probabilities(offered: Sequence[Submissions], count: int, names: Sequence[str]) -> Panel:
    """A panel of probabilities. A category that only some forecasters offer has no chance with the others."""
    values = np.full((count, len(names), offered[0].values.shape[1]), np.nan)
    for part in offered:
        part = part.usable()
        values[part.cases, part.forecasters] = part.values
    present = ~np.isnan(values).all(axis=-1)
    wrong = present & are_no_probabilities(values.reshape(-1, values.shape[-1])).reshape(present.shape)
    if wrong.any():
        whose = ", ".join(np.array(names)[wrong.any(axis=0)][:6])
        problem = "forecasts are no probabilities, which lie in [0, 1] and for categories sum to 1"
        if 2 * wrong.sum() > present.sum():
            raise InputError(f"most {problem}; they are by {whose}")
        warn(f"{wrong.sum():,} {problem}, and are left out; they are by {whose}")
        values[wrong] = np.nan
    if values.shape[-1] == 1:
        return Panel(values.clip(0, 1), tuple(names))
    is_offered = (present & ~wrong)[..., None] & ~np.isnan(values).all(axis=1, keepdims=True)
    values = np.where(is_offered, np.nan_to_num(values).clip(0, 1), np.nan)
    totals = np.maximum(np.nansum(values, axis=-1, keepdims=True), 1e-300)
    return Panel(values / totals, tuple(names), sums_to_one=True)


def _as_paths(ordered: Floats, parts: Sequence[Submissions]) -> Floats:
    """Every forecaster's `ordered` members, put in one order that keeps the dependence between cases.

    The forecasters lend their paths in turn. Each member takes the rank that its lender's has in that case.
    """
    count, lenders, width = ordered.shape
    standard = np.full(ordered.shape, np.nan)
    for part in parts:
        # Gaps go last, and a forecaster with fewer members lends them again.
        values = np.take_along_axis(part.values, np.argsort(np.isnan(part.values), axis=1, kind="stable"), axis=1)
        sizes = np.count_nonzero(~np.isnan(values), axis=1)[:, None]
        centred = values - np.nanmean(values, axis=1, keepdims=True)
        spreads = np.sqrt(np.nanmean(centred**2, axis=1, keepdims=True))
        lent = np.take_along_axis(centred, np.arange(width) % sizes, axis=1)
        standard[part.cases, part.forecasters] = lent / np.where(spreads > 0, spreads, np.nan)
    members = np.arange(width)
    template = np.full((count, width), np.nan)
    for further in range(lenders):  # the next one stands in for a lender that is absent
        template = np.where(np.isnan(template), standard[:, (members + further) % lenders, members], template)
    ranks = np.argsort(np.argsort(template, axis=1, kind="stable"), axis=1)
    return np.take_along_axis(ordered, ranks[:, None], axis=2)


def _believable(offered: Sequence[Submissions], names: Sequence[str], series: Ints) -> list[Submissions]:
    sizes = np.full((len(series), len(names)), np.nan)
    parts = []
    for part in offered:
        part = part.usable()
        parts.append(part := part[np.isnan(sizes[part.cases, part.forecasters])])
        sizes[part.cases, part.forecasters] = np.fmax.reduce(np.abs(part.values), axis=1)
    if (absurd := are_absurd(sizes, series)).any():
        whose = ", ".join(np.array(names)[absurd.any(axis=0)][:6])
        warn(f"{absurd.sum():,} forecasts are left out, since they are absurdly large; they are by {whose}")
    parts = [part[~absurd[part.cases, part.forecasters]] for part in parts]
    return [part for part in parts if len(part.cases)]


def _levels_for(kind: str, parts: Sequence[Submissions]) -> Floats:
    if kind == "point":
        return np.array([0.5])
    if kind == "normal":
        return ndtr([-1.0, 1.0])
    if kind == "members":
        count = max(2, *(part.values.shape[1] for part in parts))
        return np.arange(1, count + 1) / (count + 1)
    own = [part.levels[~np.isnan(part.values).all(axis=0)] for part in parts if part.levels is not None]
    return np.unique(np.concatenate(own)) if sum(map(len, own)) else USUAL_LEVELS


def _add_points(quantiles: Floats, levels: Floats, parts: Sequence[Submissions]) -> None:
    """Write point forecasts into `quantiles`, each as the median of the others' shape, or of their usual shape."""
    shapes = Panel(quantiles, ()).median()
    if not (known := ~np.isnan(shapes[:, 0])).any():
        raise InputError("these are points alone, but the model was fitted to forecasts that had a spread")
    shapes -= (shapes @ [np.interp(0, ndtri(levels), one) for one in np.eye(len(levels))])[:, None]
    shapes[~known] = np.median(shapes[known], axis=0)
    for part in parts:
        quantiles[part.cases, part.forecasters] = part.values + shapes[part.cases]


def are_absurd(sizes: Floats, series: Ints) -> Bools:
    """Which forecasts are absurdly large, from their largest magnitudes as (cases, forecasters), or NaN."""
    believable = np.where(sizes < LARGEST, sizes, np.nan)
    panel = Panel(believable[..., None], ())
    counts = panel.present.sum(axis=1)
    # The median of two is as absurd as the larger.
    others = np.where(counts > 2, panel.median()[:, 0], np.fmin.reduce(believable, axis=1))
    of_cases = pd.Series(np.where(counts > 2, others, np.fmax.reduce(believable, axis=1)))
    of_cases = of_cases.where(of_cases > 0)
    usual = of_cases.groupby(series).transform("median").fillna(1).to_numpy()
    limit = np.where(counts > 1, ABSURD * np.fmax(others, usual), ABSURD_ALONE * np.maximum(usual, 1))
    anywhere = ABSURD_ANYWHERE * np.fmax(np.where(counts > 1, others, 1), np.fmax(of_cases.min(), 1))
    return (sizes >= LARGEST) | (sizes > np.minimum(limit, anywhere)[:, None])


def are_no_probabilities(values: Floats) -> Bools:
    """Which rows are neither an event's probability, nor those of all its categories."""
    outside = (np.abs(values - 0.5) > 0.5 + ROUNDING).any(axis=1)
    return outside | ((values.shape[1] > 1) & (np.abs(np.nansum(values, axis=1) - 1) > LARGEST_GAP))
