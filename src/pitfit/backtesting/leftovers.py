"""The errors that recalibration has left, and whether some other column would have foretold them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pitfit.backtesting.refit import Refit
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.order import mid_ranks
from pitfit.numerics.sampling import evenly_sampled
from pitfit.regression.given import measured, standard_columns
from pitfit.verification.dependence import block_bootstrap, periods_of
from pitfit.verification.issued_scores import normal_crps

# A leftover counts as no more standard deviations than this.
LARGEST = 4.0
# The record is cut into so many stretches, and each but the first is foretold from those before it.
STRETCHES = 6
FEWEST_CASES = 60
# A column must save this fraction of the error. Its luck is measured at so many shifts in time.
LEAST_GAIN = 0.02
SHIFTS = 15
# Lucky gains have a longer tail than a normal's, so its limit is raised by this factor.
LUCK = 1.5
# As if so many cases had shown no effect.
RIDGE = 10.0
# No spread is foretold to be less than this fraction of the usual one.
LEAST_SPREAD = 0.2


class Leftovers(NamedTuple):
    """Some scored cases' `rows`, and their `errors` after recalibration, as the probits of their PITs."""

    rows: Ints
    errors: Floats

    @classmethod
    def of(cls, refits: Sequence[Refit], order: Ints, most: int) -> "Leftovers":
        """The leftovers of at `most` so many of the refits' cases, which were the rows `order` of some others."""
        rows = np.concatenate([np.empty(0, dtype=np.intp), *(refit.window.rows for refit in refits)])
        errors = np.concatenate([np.empty(0), *(refit.after.randomised() for refit in refits)])
        chosen = evenly_sampled(np.arange(len(rows)), most)
        return cls(order[rows[chosen]], np.nan_to_num(errors[chosen]).clip(-LARGEST, LARGEST))

    @classmethod
    def joined(cls, parts: Sequence["Leftovers"]) -> "Leftovers":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def among(self, rows: Ints) -> "Leftovers":
        """The same leftovers, numbered by their rows in a whole, of which their own cases were these `rows`."""
        return Leftovers(rows[self.rows], self.errors)


def foretold(errors: Floats, column: np.ndarray, issued: Floats, known: Floats, chance: float) -> float:
    """The fraction of the errors' CRPS that a column saves out of sample, or 0 if that is little or may be luck.

    The errors' mean and size are regressed on the column. Each stretch of time is foretold from the errors that were
    `known` before it was `issued`, and set against their plain mean and size. Luck is to pass with this `chance`.
    """
    order = np.argsort(issued, kind="stable")
    errors, issued, known = errors[order], issued[order], known[order]
    terms = _terms(column[order])
    if len(errors) < FEWEST_CASES or terms is None:
        return 0.0
    without = _losses(errors, terms[:, :0], issued, known)
    scored = ~np.isnan(without)
    if len(np.unique(issued[scored])) < STRETCHES or not without[scored].any():
        return 0.0

    def savings(terms: Floats) -> Floats:
        return (without - _losses(errors, terms, issued, known))[scored] / without[scored].mean()

    gain = block_bootstrap(savings(terms), issued[scored], 1 - chance)
    if gain.mean < LEAST_GAIN:
        return 0.0
    if gain.low > 0:
        return gain.mean
    # A real gain that comes and goes has a wide interval too. The column, moved in time, shows what luck can do.
    shifts = (np.linspace(0.15, 0.85, SHIFTS) * len(errors)).astype(np.intp)
    by_luck = np.array([savings(np.roll(terms, shift, axis=0)).mean() for shift in shifts])
    return gain.mean if gain.mean > LEAST_GAIN + LUCK * -ndtri(chance / 2) * np.sqrt(np.mean(by_luck**2)) else 0.0


def _losses(errors: Floats, terms: Floats, issued: Floats, known: Floats) -> Floats:
    """The CRPS of each error as the terms foretell it, or NaN where too little came before."""
    periods = periods_of(issued, len(issued))
    stretches = periods * STRETCHES // (periods.max() + 1)
    losses = np.full(len(errors), np.nan)
    for stretch in np.unique(stretches)[1:]:
        test = stretches == stretch
        past = known < issued[test].min()
        if past.sum() >= FEWEST_CASES / STRETCHES:
            losses[test] = normal_crps(*_foretell(errors[past], terms[past], terms[test]), errors[test])
    return losses


def _terms(column: np.ndarray) -> Floats | None:
    """A category's levels, or the normal scores of a number and their squares. None if it does not vary."""
    if not (seen := measured(column)):
        return None
    if column.dtype.kind == "f":
        given = ~np.isnan(column)
        scores = ndtri(mid_ranks(column[given]) / (given.sum() + 1))
        terms = np.zeros((len(column), 2))
        terms[given] = np.transpose([scores, scores**2 - 1])
    else:
        terms = np.nan_to_num(standard_columns(column, seen))
    return terms if np.ptp(terms, axis=0).any() else None


def _foretell(errors: Floats, past: Floats, new: Floats) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of new errors, by ridge regressions on the terms of `past` ones."""
    origin = past.mean(axis=0)
    past, new = past - origin, new - origin
    solver = np.linalg.solve(past.T @ past + RIDGE * np.eye(past.shape[1]), past.T)
    slopes = solver @ errors
    sizes = np.abs(errors - errors.mean() - past @ slopes)
    size = np.maximum(sizes.mean() + new @ (solver @ sizes), LEAST_SPREAD * sizes.mean())
    return errors.mean() + new @ slopes, size * np.sqrt(np.pi / 2)
