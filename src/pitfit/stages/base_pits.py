"""Where a training set's outcomes fell in the base forecast."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pitfit.cases import Cases
from pitfit.densities.calibration import MIN_CASES
from pitfit.ensembles.bma import BMA
from pitfit.numerics.arrays import Floats, at_least
from pitfit.settings import Options
from pitfit.stages.base import Base
from pitfit.verification.dependence import periods_of
from pitfit.verification.pits import Probits

FOLDS = 4


class GroupPits(NamedTuple):
    """One group's `probits` and their issue `times`, out of `cases` in all. The others were certain, and have none."""

    probits: Probits
    times: Floats
    cases: int


@dataclass(frozen=True, eq=False)
class BasePits:
    """The PITs of a training set in its base forecast.

    They are worked out when first asked for, since most refits of an adjustment never need them.
    """

    training: Cases
    base: Base
    options: Options

    @cached_property
    def cases(self) -> Cases:
        """The cases that have a PIT, which are all but the certain forecasts."""
        certain = self.base.read(self.training).certain()
        return self.training[~certain] if certain.any() else self.training

    @cached_property
    def probits(self) -> Probits:
        """The PITs as probits, out of sample: each fold of time is forecast by a base fitted to the others.

        Beside an adjustment no forecast depends on them, and dressing's three parameters are not worth the refits.
        """
        cases = self.cases
        at_least(len(cases), MIN_CASES, "a fit, without the forecasts that are certain,")
        ensemble = self.base.ensemble
        if ensemble is None or (self.options.adjust != "none" and not isinstance(ensemble, BMA)):
            return self.base.probits(cases)
        periods = periods_of(cases.issued, len(cases))
        at_least(int(periods[-1]) + 1, 2, "out-of-sample fitting over distinct times")
        folds = periods * FOLDS // (periods[-1] + 1)
        return Probits.joined(
            [Base.fit(cases[folds != fold], self.options).probits(cases[folds == fold]) for fold in np.unique(folds)]
        )

    def of_group(self) -> GroupPits:
        """The PITs of all the training cases, as those of one group."""
        return GroupPits(self.probits, self.cases.issued, len(self.training))

    def of_each_series(self) -> list[GroupPits]:
        """The PITs of each series, where those are groups of their own. A series may have too few, or none."""
        cases = self.cases
        nothing = Probits(np.empty(0), np.empty(0))
        # Rounded PITs are read by the others beside them, so those are worked out series by series.
        at_once = self.base.probits(cases) if cases.forecasts.forecasts_amounts and len(cases) else None
        sizes = np.bincount(self.training.series_codes, minlength=len(cases.series_names)).tolist()
        found = []
        for rows, size in zip(cases.rows_of_series(), sizes, strict=True):
            if at_once is not None:
                probits = at_once[rows]
            else:
                probits = self.base.probits(cases[rows]) if len(rows) >= MIN_CASES else nothing
            found.append(GroupPits(probits, cases.issued[rows], size))
        return found
