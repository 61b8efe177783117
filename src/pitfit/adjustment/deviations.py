"""Partial pooling: each lead, series or point departs from the shared coefficients as far as the evidence says.

A cell c has the coefficients θ + δ_c, with δ_c ~ N(0, 1 / λₖ) for each term k (Gelman and Hill 2007). The ridges λₖ
come from all cells together, so a term in which no cell differs is shrunk away in each of them.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pitfit.adjustment.cell_batch import CellBatch, Cells, Shrinkage
from pitfit.adjustment.censored_logistic import (
    CONSTANT,
    LOCATION_INFORMATION,
    LOGISTIC_SCALE,
    SCALE_INFORMATION,
    cost_slope,
)
from pitfit.adjustment.effects import OF_CONSTANT, Effect, Standard
from pitfit.adjustment.issue_times import IssueTimes
from pitfit.numerics.arrays import Floats
from pitfit.storage.records import DECIMALS, Record, fields_of, with_arrays

# Steps of Fisher scoring for the location. One for the scale follows.
STEPS = 2
# In that one step, no case's residual counts as more than this many scales.
LARGEST_RESIDUAL = 8.0
# Deviations smaller than this move no forecast by a visible amount.
NEGLIGIBLE = 0.01
# Gives a term's columns by its name, or None if the cases lack what it needs. For a factor, it gives each case's cell.
Columns = Callable[[str], np.ndarray | None]


class Factor(NamedTuple):
    """A way to divide the cases into so many `cells`, and the terms in which those may differ besides the constants."""

    name: str
    cells: int
    location: Collection[str]
    scale: Collection[str]


class Residuals(NamedTuple):
    """What a regression has `left` of each error, the `scale` that it gave, and the outcome's `censoring`."""

    left: Floats
    scale: Floats
    censoring: Floats


class Prior(NamedTuple):
    """For the location or the scale: its terms, and how far their deviations are shrunk."""

    standards: dict[str, Standard]
    shrinkage: Shrinkage


@dataclass(frozen=True, eq=False)
class Deviations:
    """By term, for each cell of the `factor`. `priors` are not stored, and serve to fit further cells."""

    factor: str
    location: dict[str, Effect]
    scale: dict[str, Effect]
    priors: tuple[Prior, Prior] | None = None

    @classmethod
    def fit(
        cls,
        factor: Factor,
        standards: Mapping[str, Standard],
        columns_of: Columns,
        residuals: Residuals,
        times: IssueTimes,
    ) -> tuple["Deviations", float]:
        """And the effective number of coefficients that they add."""
        parts = [
            {CONSTANT: OF_CONSTANT} | {name: standards[name] for name in names if name in standards}
            for names in (factor.location, factor.scale)
        ]
        fit = _Fit(factor.name, factor.cells, parts, columns_of, residuals)
        on_location = fit.location.learn(*fit.by_location(), times, None)
        for _ in range(STEPS - 1):
            on_location = fit.location.learn(*fit.by_location(), times, on_location)
        on_scale = fit.scale.learn(*fit.by_scale(), times, None)
        priors = Prior(parts[0], on_location), Prior(parts[1], on_scale)
        return cls(factor.name, *fit.effects(keep_all=False), priors), fit.location.freedom

    def for_other_cells(self, count: int, columns_of: Columns, residuals: Residuals) -> "Deviations":
        """Those of cells that took no part in this fit. Each depends on its own cases alone."""
        assert self.priors is not None
        on_location, on_scale = self.priors
        fit = _Fit(self.factor, count, [prior.standards for prior in self.priors], columns_of, residuals)
        for _ in range(STEPS):
            fit.location.follow(*fit.by_location(), on_location.shrinkage)
        fit.scale.follow(*fit.by_scale(), on_scale.shrinkage)
        return Deviations(self.factor, *fit.effects(keep_all=True), self.priors)

    def added_for_cell(
        self, cell: int, location: dict[str, Effect], scale: dict[str, Effect]
    ) -> list[dict[str, Effect]]:
        """These shared effects, each with one cell's deviation added in. The constants are effects too."""
        assert self.priors is not None
        found = []
        for shared, own, prior in zip((location, scale), (self.location, self.scale), self.priors, strict=True):
            effects = dict(shared)
            for name, deviation in own.items():
                if (slopes := deviation.slopes[cell]).any():
                    slopes = (slopes + shared[name].slopes).round(DECIMALS + 1) if name in shared else slopes
                    size = round(prior.standards[name].unit * float(np.sqrt(slopes @ slopes)), DECIMALS)
                    effects[name] = Effect(deviation.low, deviation.high, deviation.origin, slopes, size)
            found.append(effects)
        return found

    def add_to(self, location: Floats, log_scale: Floats, columns_of: Columns) -> None:
        """In place. Cases that lack the factor or a term get nothing for it."""
        if (cells := columns_of(self.factor)) is None:
            return
        for total, effects in ((location, self.location), (log_scale, self.scale)):
            for name, effect in effects.items():
                if (columns := columns_of(name)) is not None:
                    total += effect.in_cells(columns, cells)

    def to_record(self) -> Record:
        return {"factor": self.factor, **effects_record(self.location, self.scale)}

    @classmethod
    def from_record(cls, record: Record) -> "Deviations":
        return cls(record["factor"], **effects_from(record))


def effects_record(location: dict[str, Effect], scale: dict[str, Effect]) -> Record:
    parts = {"location": location, "scale": scale}
    return {part: {name: fields_of(effect) for name, effect in effects.items()} for part, effects in parts.items()}


def effects_from(record: Record) -> Record:
    return {
        part: {name: Effect(**with_arrays(effect)) for name, effect in record[part].items()}
        for part in ("location", "scale")
    }


class _Fit:
    """The logistic likelihood of the `residuals`, as the deviations of their `location` and `scale` change."""

    def __init__(
        self, factor: str, count: int, parts: list[dict[str, Standard]], columns_of: Columns, residuals: Residuals
    ) -> None:
        cell_of_case = columns_of(factor)
        assert cell_of_case is not None
        cells = Cells.of(cell_of_case, count)
        self.parts = parts
        self.residuals = Residuals(*(values[cells.order] for values in residuals))
        self.location, self.scale = (CellBatch(_standard_columns(part, columns_of), cells) for part in parts)

    def by_location(self) -> tuple[Floats, Floats]:
        """Each case's slope and curvature of the log-likelihood."""
        scale = self.residuals.scale * LOGISTIC_SCALE
        return self._slope()[0] / scale, LOCATION_INFORMATION / scale**2

    def by_scale(self) -> tuple[Floats, Floats]:
        slope, residual = self._slope()
        exact = self.residuals.censoring == 0
        scores = np.minimum(slope * residual, LARGEST_RESIDUAL) - exact
        return scores, np.full(len(scores), SCALE_INFORMATION)

    def effects(self, keep_all: bool) -> tuple[dict[str, Effect], dict[str, Effect]]:
        """Of the location, and of the scale. Without `keep_all`, a term is judged by all cells together."""
        found = []
        for standards, batch in zip(self.parts, (self.location, self.scale), strict=True):
            effects = {}
            for term, (name, standard) in enumerate(standards.items()):
                slopes = batch.slopes[:, batch.term_of_column == term]
                sizes = np.sqrt(np.vecdot(slopes, slopes))
                if keep_all:
                    slopes = slopes * (sizes > NEGLIGIBLE)[:, None]
                elif np.sqrt(np.mean(sizes**2)) < NEGLIGIBLE:
                    continue
                effects[name] = standard.effect(slopes.round(4), sizes)
            found.append(effects)
        return found[0], found[1]

    def _slope(self) -> tuple[Floats, Floats]:
        """That of the cost by the standardised residual, and that residual."""
        left, scale, censoring = self.residuals
        residual = (left - self.location.moves) / (scale * LOGISTIC_SCALE)
        return cost_slope(residual, censoring), residual


def _standard_columns(standards: dict[str, Standard], columns_of: Columns) -> dict[str, Floats]:
    return {name: standard(np.asarray(columns_of(name))) for name, standard in standards.items()}
