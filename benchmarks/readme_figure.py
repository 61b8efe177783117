"""Draw the README's picture from the real archives: readme_figure.py FOLDER."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.dates import DateFormatter, MonthLocator

import pitfit
from pitfit.reports import style

DAYS_SHOWN = 90
LEVELS = (0.05, 0.95)
DATA = "24-hour temperature forecasts for Magdeburg, collected by Gross and Möller (JuGross/ensAR)"


@style.styled
def draw(folder: Path) -> None:
    archive = pd.read_csv(folder / "magdeburg_t2m_24h.csv", parse_dates=["time"])
    scored = pitfit.check(archive, delay=0).predictions(LEVELS)
    issued = np.nanquantile(archive.loc[scored.index].filter(regex=r"^m\d"), LEVELS, axis=1, method="weibull")
    ranges = {"As issued": (issued, style.RED), "After pitfit": (scored[["q0.05", "q0.95"]].to_numpy().T, style.BLUE)}
    figure, axes = style.panels(1, 2, 2.7, f"{DATA}. The last {DAYS_SHOWN} days are shown.")
    days = scored["time"]
    observed = scored["observation"]
    last = slice(-DAYS_SHOWN, None)
    for ax, (name, ((low, high), colour)) in zip(axes[0], ranges.items(), strict=True):
        inside = observed.between(low, high)
        ax.fill_between(days[last], low[last], high[last], color=colour, alpha=0.35, linewidth=0, label="90% range")
        for held, marker, label in ((inside, ".", "Observed within it"), (~inside, "x", "Outside")):
            ax.plot(days[last][held], observed[last][held], marker, color="black", markersize=3.5, label=label)
        ax.set_title(f"{name}: the range holds {inside.mean():.0%} of {len(days):,} days")
        ax.xaxis.set(major_locator=MonthLocator(), major_formatter=DateFormatter("%b %Y"))
    axes[0, 1].sharey(axes[0, 0])
    axes[0, 0].set_ylabel("Temperature (°C)")
    axes[0, 1].legend(loc="lower right")
    figure.savefig(Path(__file__).parents[1] / "docs/magdeburg.png", dpi=150, metadata={"Software": None})


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
