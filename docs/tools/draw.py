"""Make the manual's pictures: draw.py ARCHIVES. `make docs-images` runs the workflow first, and then this."""

import base64
import os
import re
import shutil
import subprocess
import sys
from contextlib import chdir
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory

import ideas
import numpy as np
import pandas as pd
from examples import outputs_shown
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure
from PIL import Image

import pitfit
from pitfit.reports import style

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs/images"
DAYS_SHOWN = 90
LEVELS = (0.05, 0.95)
DATA = "24-hour temperature forecasts for Magdeburg, collected by Gross and Möller (JuGross/ensAR)"
RESULTS = {
    **{f"figure-{number}": f"circuit/figure_{number}" for number in (1, 2, 3)},
    **{f"figure-{number}": f"enso/iri-plume/figure_{number}" for number in (4, 5, 6, 7)},
    "windows-plume": "enso/iri-plume/figure_windows",
    "windows-nmme": "enso/nmme-anomalies/figure_windows",
    "figure-8": "appendix/figure_8",
    "figure-5-simulated": "enso/simulated/figure_5",
    "nmme-anomalies": "enso/nmme-anomalies/figure_extension",
}
# For each page, the plots of its report that it shows.
PLOTS = {
    "tutorial": {"tutorial-groups": "Which groups gained?"},
    "example-weather": {"weather-fans": "Recent forecasts, before and after"},
    "example-hub": {"hub-weights": "Whose forecasts counted?", "hub-leads": "Which leads gained?"},
    "example-library": {"library-fans": "Recent forecasts, before and after"},
    "example-prices": {"prices-levels": "Which quantiles gained?"},
    "events": {"events-reliability": "Did things happen as often as was said?"},
}


@style.styled
def magdeburg(archives: Path) -> Figure:
    archive = pd.read_csv(archives / "magdeburg_t2m_24h.csv", parse_dates=["time"])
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
    return figure


def from_reports(archives: Path) -> None:
    for page, plots in PLOTS.items():
        with TemporaryDirectory() as folder, chdir(folder):
            os.symlink(archives, "archives")
            outputs_shown((ROOT / f"docs/{page}.md").read_text())
            report = Path("report.html").read_text()
        for name, title in plots.items():
            found = re.search(f'alt="{re.escape(escape(title))}" src="data:image/png;base64,([^"]*)', report)
            (IMAGES / f"{name}.png").write_bytes(base64.b64decode(found[1]))


def rule_graph() -> None:
    """Needs Graphviz. The edges that skip a stage are left out."""
    command = ["snakemake", "all", "--rulegraph", "dot", "--config", "dataset=nmme-anomalies"]
    graph = subprocess.check_output(command, cwd=ROOT)
    direct = subprocess.check_output(["tred"], input=graph)
    subprocess.run(["dot", "-Tpng", "-Grankdir=LR", "-Gdpi=110", "-o", IMAGES / "rules.png"], input=direct, check=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    for name, result in RESULTS.items():
        shutil.copyfile(ROOT / f"results/{result}.png", IMAGES / f"{name}.png")
    drawn = {"magdeburg": magdeburg(folder), "pit": ideas.pit(), "shapes": ideas.shapes(), "bits": ideas.bits()}
    for name, figure in drawn.items():
        style.save(figure, [IMAGES / f"{name}.png"])
    from_reports(folder)
    rule_graph()
    for path in IMAGES.glob("*.png"):  # a palette makes them a third of the size
        Image.open(path).convert("RGB").quantize(128, dither=Image.Dither.NONE).save(path, optimize=True)
