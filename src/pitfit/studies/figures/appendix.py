"""Figure 8."""

import numpy as np
from matplotlib.figure import Figure

from pitfit.reports import panels, style
from pitfit.studies.appendix import DATA, residual


@style.styled
def figure_8(largest_count: int) -> Figure:
    figure, axes = style.panels(1, 1, 4, DATA)
    ax = axes[0, 0]
    counts = np.arange(2, largest_count + 1)
    for in_log, colour, variable in ((True, style.BLUE, "log mean"), (False, style.RED, "mean")):
        for side, line, where in ((1, "-", "above"), (-1, "--", "below")):
            ax.plot(
                counts,
                residual(counts, side, in_log),
                line,
                color=colour,
                label=f"In the {variable}, 1σ {where}",
            )
    panels.log_axis(ax, "y", panels.round_ticks([line.get_ydata() for line in ax.lines]))
    ax.set(xlabel="Count n", ylabel="Magnitude of the log-likelihood residual (nats)", xlim=(0, largest_count))
    ax.grid(alpha=0.3)
    ax.legend()
    return figure
