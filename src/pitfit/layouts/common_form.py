"""Several forecasters' forecasts, of any kinds, as one panel."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from pitfit.errors import InputError, TooFewCasesError, warn
from pitfit.forecasts.quantiles import fill_missing, member_quantiles, typical_tail_scale
from pitfit.numerics.arrays import Floats, Ints
from pitfit.panel import Panel, are_absurd

# Mixed kinds that have no levels of their own are combined at these.
USUAL_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
KINDS = ("quantiles", "members", "normal", "point")


@dataclass(frozen=True, eq=False)
class Submissions:
    """Forecasts of one `kind`, each of which is one of the `forecasters`' for one of the `cases`."""

    kind: str
    values: Floats
    levels: Floats | None
    cases: Ints
    forecasters: Ints

    def __getitem__(self, rows: np.ndarray) -> "Submissions":
        return Submissions(self.kind, self.values[rows], self.levels, self.cases[rows], self.forecasters[rows])

    def usable(self) -> "Submissions":
        counts = np.count_nonzero(~np.isnan(self.values), axis=1)
        if self.kind == "normal":
            return self[(counts == 2) & (self.values[:, 1] >= 0)]
        return self[counts >= (2 if self.kind == "quantiles" else 1)]

    def at(self, levels: Floats) -> Floats:
        return issued_quantiles(self.kind, self.values, self.levels, levels)


def issued_quantiles(kind: str, values: Floats, own_levels: Floats | None, levels: Floats) -> Floats:
    """Those of forecasts of one of the KINDS, as they stand. A point's are all the same."""
    if kind == "normal":
        return values[:, :1] + values[:, 1:] * ndtri(levels)
    if own_levels is None:
        return member_quantiles(values, levels)
    all_levels = np.union1d(own_levels, levels)
    at_all = np.full((len(values), len(all_levels)), np.nan)
    at_all[:, np.searchsorted(all_levels, own_levels)] = values
    ordered = np.sort(at_all, axis=1)
    at_all[~np.isnan(at_all)] = ordered[~np.isnan(ordered)]
    tail_scale = 1e-9
    if np.isnan(at_all).any():
        with suppress(TooFewCasesError):
            tail_scale = typical_tail_scale(all_levels, at_all, None, None)
    return fill_missing(all_levels, at_all, tail_scale)[:, np.searchsorted(all_levels, levels)]


def common_form(
    offered: Sequence[Submissions],
    count: int,
    names: Sequence[str],
    kind: str | None = None,
    levels: Floats | None = None,
) -> tuple[str, Floats | None, Panel]:
    """The kind, its levels, and a panel of `count` cases. Of a forecaster's forecasts of a case, the first is taken.

    Unless a `kind` is asked for, it is their own if they all have one, and otherwise quantiles.
    """
    parts = _believable(offered, count, names)
    if not parts:  # as in a part of a grid that is masked
        parts = [offered[0][np.empty(0, dtype=np.intp)]]
    kinds = {part.kind for part in parts}
    kind = kind or (parts[0].kind if len(kinds) == 1 else "quantiles")
    if kind not in KINDS:
        raise InputError(f"--combine must be given quantiles, members, normals or points, and not the kind {kind!r}")
    levels = _levels_for(kind, parts) if levels is None else levels
    quantiles = np.full((count, len(names), len(levels)), np.nan)
    for part in parts:
        if part.kind != "point" or kind == "point":
            quantiles[part.cases, part.forecasters] = part.at(levels)
    if kind != "point" and "point" in kinds:
        _add_points(quantiles, levels, [part for part in parts if part.kind == "point"])
    if kind == "normal":
        quantiles = quantiles @ np.array([[0.5, -0.5], [0.5, 0.5]])
    return kind, levels if kind == "quantiles" else None, Panel(quantiles, tuple(names))


def _believable(offered: Sequence[Submissions], count: int, names: Sequence[str]) -> list[Submissions]:
    sizes = np.full((count, len(names)), np.nan)
    parts = []
    for part in offered:
        part = part.usable()
        parts.append(part := part[np.isnan(sizes[part.cases, part.forecasters])])
        sizes[part.cases, part.forecasters] = np.fmax.reduce(np.abs(part.values), axis=1)
    if (absurd := are_absurd(sizes)).any():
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
    """In place. Each becomes the median of the others' shape for its case, or else of their usual shape."""
    shapes = Panel(quantiles, ()).median()
    if not (known := ~np.isnan(shapes[:, 0])).any():
        raise InputError("these are points alone, but the model was fitted to forecasts that had a spread")
    shapes -= (shapes @ [np.interp(0, ndtri(levels), one) for one in np.eye(len(levels))])[:, None]
    shapes[~known] = np.median(shapes[known], axis=0)
    for part in parts:
        quantiles[part.cases, part.forecasters] = part.values + shapes[part.cases]
