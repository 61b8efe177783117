"""Where a training set's outcomes fell in the base forecast."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pitfit.cases import Cases
from pitfit.densities.calibration import MIN_CASES
from pitfit.ensembles.bma import BMA
from pitfit.numerics.arrays import Ints, at_least
from pitfit.settings import Options
from pitfit.stages.base import Base
from pitfit.verification.dependence import periods_of
from pitfit.verification.pits import Probits

FOLDS = 4


@dataclass(frozen=True, eq=False)
class BasePits:
    """They are worked out when first asked for, since most refits of an adjustment never need them."""

    training: Cases
    base: Base
    options: Options

    def part(self, places: Ints, training: Cases, base: Base) -> "BasePits":
        """One series' own, which lie at these `places`, so that they need not be worked out again."""
        part = BasePits(training, base, self.options)
        # Rounded PITs are read by the others beside them, and cost nothing to work out.
        if training.forecasts.forecasts_amounts and len(places) >= MIN_CASES:
            vars(part)["probits"] = self.probits[places]
        return part

    @cached_property
    def cases(self) -> Cases:
        """Those that have one: all but the certain forecasts."""
        certain = self.base.read(self.training).certain()
        return self.training[~certain] if certain.any() else self.training

    @cached_property
    def probits(self) -> Probits:
        """Out of sample: each fold of time gets them from a base that was fitted to the other folds.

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
