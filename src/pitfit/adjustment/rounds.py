"""New outcomes, gathered as they came in between two of their group's issue times."""

from dataclasses import dataclass

import numpy as np

from pitfit import clock
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.grouping import class_maxima, group_numbers
from pitfit.numerics.order import distinct


@dataclass(frozen=True, eq=False)
class Rounds:
    """Each group's rounds are in time order, and follow those of the group before.

    Attributes:
        rows, numbers: The cases that have them, in the order of their rounds, and each one's round.
        groups: That of each round.
        began, known: For each round, when the one before it could first be used, and when its own last outcome came.
    """

    rows: Ints
    numbers: Ints
    groups: Ints
    began: Floats
    known: Floats

    @classmethod
    def of(cls, groups: Ints, issued: Floats, known: Floats, is_new: Bools, since: Floats) -> "Rounds":
        """Each array is by case. What was known before can be used `since` these times."""
        rows = np.flatnonzero(is_new)
        times = distinct(issued)
        stride = len(times) + 1
        issues = np.unique(groups * stride + np.searchsorted(times, issued))
        next_issues = np.searchsorted(issues, groups[rows] * stride + np.searchsorted(times, known[rows], side="right"))
        numbers = group_numbers([groups[rows], next_issues], len(rows))
        order = np.argsort(numbers, kind="stable")
        rows, numbers = rows[order], numbers[order]
        firsts = rows[np.unique(numbers, return_index=True)[1]]
        last_known = class_maxima(numbers, known[rows], len(firsts))
        follows_another = np.diff(groups[firsts], prepend=-1) == 0
        began = np.where(follows_another, clock.first_use(np.roll(last_known, 1)), since[firsts])
        return cls(rows, numbers, groups[firsts], began, last_known)
