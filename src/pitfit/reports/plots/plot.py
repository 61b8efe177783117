"""A figure with its words."""

from typing import Any, NamedTuple

from matplotlib.figure import Figure


class Plot(NamedTuple):
    """A wide one takes the page's whole width, and any other half of it."""

    title: str
    caption: str
    figure: Figure
    is_wide: bool

    @classmethod
    def blank(cls, title: str, caption: str, panels: int = 1, is_wide: bool = False, height: float = 2.6) -> "Plot":
        """Several `panels` stand side by side, and share their vertical axis."""
        is_wide = is_wide or panels > 1
        figure = Figure(figsize=(8.4 if is_wide else 4.1, height), layout="constrained")
        figure.subplots(1, panels, sharey=True)
        return cls(title, caption, figure, is_wide)

    @property
    def axes(self) -> Any:
        return self.figure.axes
