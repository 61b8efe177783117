"""Forecasts that are a single value."""

from pitfit.kinds.kind import Held, Summary
from pitfit.kinds.members import Members
from pitfit.numerics.arrays import Floats


class Points(Members):
    """Point forecasts, each read as an ensemble of one. Unless it is a mean, it is written back as the median."""

    score_name = "mean absolute error"
    base_name = "a normal distribution around each point, as wide as its past errors"
    flags = ("point", "level", "value", "observed", "outcomes")
    width = 1
    states_spread = False
    states_range = False

    @property
    def samples(self) -> Floats | None:
        return None

    def central_range(self, observed: Floats) -> Held | None:
        return None

    def summary(self) -> Summary:
        """The summary, in which a point's height above a lower bound stands in for a spread."""
        summary = super().summary()
        if self.base.lower is None:
            return summary
        return summary._replace(spread=summary.centre - self.base.working_scale.forward(self.base.lower))
