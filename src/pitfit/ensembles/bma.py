"""Bayesian model averaging (Raftery et al. 2005) with exchangeable and missing members (Fraley et al. 2010)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pitfit.ensembles.em import em_path
from pitfit.ensembles.members import checked_members, checked_training
from pitfit.errors import InputError, TooFewCasesError, warn
from pitfit.forecasts.mixture import Mixture
from pitfit.numerics.arrays import Bools, Floats, one_dimensional, positive
from pitfit.numerics.gaussian import LOG_SQRT_2PI
from pitfit.storage.codec import Form

# The default floor on a width, as a share of the regressions' typical error. The likelihood is
# unbounded as a width shrinks onto one lucky case, which short archives do find.
WIDTH_FLOOR = 0.05


@dataclass(frozen=True, eq=False)
class BMA(Form):
    """A mixture Σ wₖ N(aₖ + bₖ fₖ, σₖ²) over the members fₖ, from `fit_bma`.

    Attributes:
        weights, sds, intercepts, slopes: w, σ, a and b, with one entry a member.
        loglik: The natural log of the likelihood.
        iterations, converged: How EM ended.

    Examples:
        >>> truth = rng.normal(size=300)
        >>> bma = pitfit.fit_bma(truth[:, None] + rng.normal(size=(300, 2)), truth)
        >>> bma.predict([[0.5, 1.5]])
        Mixture(shape=(1,))
    """

    weights: Floats
    sds: Floats
    intercepts: Floats
    slopes: Floats
    loglik: float
    iterations: int
    converged: bool

    def predict(self, members: ArrayLike) -> Mixture:
        """The forecast for each row of `members`. A missing member's weight is shared among the rest."""
        values, present = checked_members(members)
        if values.shape[-1] != len(self.weights):
            raise InputError(
                f"unequal lengths: BMA was fitted to {len(self.weights)} members, but got {values.shape[-1]}"
            )
        weights = self.weights * present
        means = self.intercepts + self.slopes * values
        stand_in = (weights * means).sum(axis=-1, keepdims=True) / weights.sum(axis=-1, keepdims=True)
        return Mixture(weights / weights.sum(axis=-1, keepdims=True), np.where(present, means, stand_in), self.sds)


def fit_bma(
    members: ArrayLike,
    observed: ArrayLike,
    groups: ArrayLike | None = None,
    equal_variance: bool = False,
    *,
    min_sd: float | None = None,
    tolerance: float = 1.49e-8,
    max_iterations: int = 20_000,
) -> BMA:
    """Fit Bayesian model averaging by maximum likelihood, with the EM algorithm.

    Args:
        members: An array (cases, members). NaN marks a missing member.
        observed: One outcome a case.
        groups: A label for each member. Alike ones are exchangeable: they share a line, a weight and a width.
        equal_variance: Give all members one width.
        min_sd: The least width; by default a twentieth of the regressions' error.
        tolerance: EM stops when the log-likelihood changes by under this share of itself.
        max_iterations: It warns if it has not stopped by then.

    Raises:
        InputError: If the members and the outcomes differ in number of cases.
        TooFewCasesError: If there are too few cases.

    Examples:
        >>> truth = rng.normal(size=500)
        >>> members = truth[:, None] + rng.normal(0, [0.1, 3], (500, 2))
        >>> pitfit.fit_bma(members, truth).weights.round(1)
        array([1., 0.])
    """
    values, present, outcomes = checked_training(members, observed, "BMA")
    labels = np.arange(values.shape[1]) if groups is None else np.asarray(groups)
    one_dimensional(labels, "groups")
    if len(labels) != values.shape[1]:
        raise InputError(f"unequal lengths: groups has {len(labels)} labels for {values.shape[1]} members")
    names, group = np.unique(labels, return_inverse=True)
    if np.ptp(outcomes) == 0:
        raise TooFewCasesError("observed has zero spread, so BMA has no width to fit")

    lines = [_regress(values[:, group == g], present[:, group == g], outcomes, name) for g, name in enumerate(names)]
    intercepts, slopes = np.array(lines)[group].T
    squares = values  # our own copy, overwritten to spare the memory of large archives
    squares *= slopes
    squares += intercepts
    squares -= outcomes[:, None]
    squares *= squares
    squares[~present] = 0
    error = np.sqrt(squares.sum() / present.sum())
    if min_sd is None and error < 1e-12 * outcomes.std():
        raise TooFewCasesError("the members match the outcomes exactly, which leaves zero spread; give min_sd")
    floor = WIDTH_FLOOR * error if min_sd is None else float(positive(min_sd, "min_sd"))

    # In units of the outcomes' spread, weights and variances are alike in size and can be extrapolated together.
    unit = outcomes.var(ddof=1)
    squares /= unit
    offset = -len(outcomes) * (LOG_SQRT_2PI + 0.5 * np.log(unit))
    previous = -np.inf
    for best, loglik, iterations in em_path(squares, present, group, equal_variance, floor**2 / unit):  # noqa: B007
        converged = abs(loglik - previous) <= tolerance * (1 + abs(loglik + offset))
        if converged or iterations >= max_iterations:
            break
        previous = loglik
    if not converged:
        warn(f"BMA did not converge in {iterations} EM steps; raise max_iterations")
    weights, variances = np.split(best, 2)
    sds = np.maximum(np.sqrt(variances * unit), floor)
    return BMA(weights[group], sds[group], intercepts, slopes, float(loglik + offset), iterations, bool(converged))


def with_absent_members(fitted: BMA, trained: Bools) -> BMA:
    """A `fitted` BMA for a larger ensemble, in which the members that were not `trained` get no weight."""

    def spread(values: Floats, filler: float) -> Floats:
        full = np.full(len(trained), filler)
        full[trained] = values
        return full

    return replace(
        fitted,
        weights=spread(fitted.weights, 0.0),
        sds=spread(fitted.sds, float(fitted.sds.max())),
        intercepts=spread(fitted.intercepts, 0.0),
        slopes=spread(fitted.slopes, 0.0),
    )


def _regress(values: Floats, present: Bools, outcomes: Floats, name: object) -> tuple[float, float]:
    """Least squares of the outcomes on a group's stacked members."""
    counts = present.sum(axis=1)
    if np.count_nonzero(counts) < 3:
        raise TooFewCasesError(f"too few cases: member or group {name} is present in fewer than 3")
    mean_value = values.sum() / counts.sum()
    mean_outcome = counts @ outcomes / counts.sum()
    centred = (values - mean_value) * present
    variation = np.einsum("cm,cm->", centred, centred)
    constant = variation <= counts.sum() * (1e-14 * mean_value) ** 2
    slope = 0.0 if constant else (outcomes - mean_outcome) @ centred.sum(axis=1) / variation
    return mean_outcome - slope * mean_value, slope
