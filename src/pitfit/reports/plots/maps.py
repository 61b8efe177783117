"""The maps that `check` draws of a grid."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pitfit.reports import panels, style


@style.styled
def gain_maps(maps: xr.Dataset) -> Figure:
    """Over the grid's last two dimensions, as the mean over any others."""
    others = list(maps["n"].dims[:-2])
    gains = maps[["predicted", "realised"]].mean(others)
    figure, axes = style.panels(1, 2, 3.2)
    sizes = np.abs(gains.to_dataarray().to_numpy())
    limit = max(float(np.nanquantile(sizes, 0.98)), 1e-3) if not np.isnan(sizes).all() else 1
    for ax, name in zip(axes.flat, gains.data_vars, strict=True):
        gain = gains[name]
        dims = gains[name].dims
        x, *y = (
            gain[dim].to_numpy() if gain[dim].dtype.kind in "fiu" else np.arange(gain.sizes[dim]) for dim in dims[::-1]
        )
        if y:
            ax.set_facecolor(style.GREY)
            mesh = ax.pcolormesh(x, y[0], gain, cmap="RdBu", vmin=-limit, vmax=limit, shading="nearest")
        else:
            ax.plot(x, gain, "o", color=style.BLUE)
        ax.set(xlabel=str(dims[-1]), ylabel=str(dims[0]) if y else panels.WINNINGS)
    if y:
        figure.colorbar(mesh, ax=axes, label="Gain (bits); grey is not scored", extend="both")
    over = f", mean over {', '.join(map(str, others))}" if others else ""
    style.letter(axes, [f"Predicted gain{over}", f"Realised gain{over}"])
    return figure
