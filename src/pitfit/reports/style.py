"""The look of every figure, and saving it."""

import textwrap
from collections.abc import Iterable, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from pitfit.storage.atomic import PathName, replacing

RED = "#c8281e"
BLUE = "#1f5fb4"
GREEN = "#14874b"
PINK = "#f7c5d5"
GREY = "#c4c8ce"
STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # labels may hold users' text
}
# A decorator for functions that build a figure.
styled = mpl.rc_context(STYLE)


def panels(
    rows: int, columns: int, height: float, data: str | None = None, widths: Sequence[float] | None = None
) -> tuple[Figure, Any]:
    """A figure of journal width. `data` says what it shows, in red if that is simulated."""
    figure = Figure(figsize=(7.2, height), layout="constrained")
    if data is not None:
        colour = RED if "SIMULATED" in data else "#444444"
        lines = [textwrap.fill(line, 125) for line in f"Data: {data}".splitlines()]
        figure.supxlabel("\n".join(lines), fontsize=7.5, color=colour)
    return figure, figure.subplots(rows, columns, squeeze=False, width_ratios=widths)


def letter(axes: Any, titles: Iterable[str]) -> None:
    for number, (ax, title) in enumerate(zip(axes.flat, titles, strict=True)):
        ax.set_title(f"({chr(ord('a') + number)}) {title}")


def legend_above(figure: Figure, ax: Any) -> None:
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels) if len(labels) < 8 else 4)


def legend_inside(ax: Any, headroom: float = 0.3, columns: int = 2) -> None:
    """Raise the top of a linear axis, so that the legend covers no data."""
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + headroom * (high - low))
    ax.legend(loc="upper center", ncols=columns, columnspacing=1, handlelength=1.6, borderaxespad=0.1)


def save(figure: Figure, paths: Iterable[PathName]) -> None:
    for path in paths:
        # Without a date, the same figure gives the same bytes.
        metadata = {"CreationDate": None} if Path(path).suffix == ".pdf" else None
        with replacing(path) as temporary, mpl.rc_context(STYLE):
            figure.savefig(temporary, dpi=200, metadata=metadata)


def as_png(figure: Figure) -> bytes:
    buffer = BytesIO()
    with mpl.rc_context(STYLE):
        figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()
