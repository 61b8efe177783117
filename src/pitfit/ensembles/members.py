"""Checks that all ensemble methods share."""

import numpy as np
from numpy.typing import ArrayLike

from pitfit.errors import InputError
from pitfit.numerics.arrays import Bools, Floats, at_least, finite, floats, one_dimensional, refuse

MIN_CASES = 5
SIZE_CHANGE = 1.25


def checked_members(members: ArrayLike) -> tuple[Floats, Bools]:
    """The members with 0 for each missing one, and which are present."""
    values = floats(members, "members")
    if values.ndim == 0:
        raise InputError("members must lie on the last axis of an array")
    refuse(np.isinf(values), values, "members", "must be finite, or NaN where missing")
    present = ~np.isnan(values)
    refuse(~present.any(axis=-1), np.nan, "members", "must have at least one value in each case")
    return np.where(present, values, 0), present


def checked_training(members: ArrayLike, observed: ArrayLike, purpose: str) -> tuple[Floats, Bools, Floats]:
    values, present = checked_members(members)
    if values.ndim != 2:
        raise InputError(f"members must have shape (cases, members), but has shape {values.shape}")
    outcomes = finite(observed, "observed")
    one_dimensional(outcomes, "observed", len(values))
    at_least(len(outcomes), MIN_CASES, purpose)
    return values, present, outcomes


def member_counts(members: Floats) -> Floats:
    return (~np.isnan(members)).sum(axis=-1).astype(float)


def ensemble_sizes(members: Floats, usual: float) -> Floats:
    """Each case's size where the ensemble has changed, and `usual` where it has not, or only lacks some members."""
    sizes = np.maximum(member_counts(members), min(usual, members.shape[-1]))
    return np.where(np.abs(np.log(sizes / usual)) > np.log(SIZE_CHANGE), sizes, usual)
