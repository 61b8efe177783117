"""The distributions of skpro and sktime. A normal and a sample come back as such, and any other as its quantiles."""

from typing import Any

import numpy as np
import pandas as pd

from pitfit.layouts.libraries.unpacked import COMPONENT, LEVELS, Unpacked, from_components, member_names, quantile_names


def unpack(distribution: Any) -> Unpacked | None:
    """A distribution of skpro's as a frame, or None for any other object."""
    if not all(hasattr(distribution, name) for name in ("ppf", "quantile", "index", "columns")):
        return None
    index = distribution.index
    variables = distribution.columns
    family = type(distribution).__name__
    if family == "Normal":
        values = np.stack([distribution.mean(), np.sqrt(distribution.var())], axis=-1)
        names = ["mean", "sd"]
    elif family == "Empirical" and (samples := _samples_of(distribution)) is not None:
        values = samples
        names = member_names(values.shape[-1])
    else:
        values = distribution.quantile(list(LEVELS)).to_numpy().reshape(len(index), len(variables), -1)
        names = quantile_names(LEVELS)
    rows = np.tile(np.arange(len(index)), len(variables))
    frame = pd.DataFrame(values.astype(float).transpose(1, 0, 2).reshape(len(rows), -1), index[rows], names)
    if len(variables) > 1:
        frame[COMPONENT] = np.repeat(list(map(str, variables)), len(index))

    def repack(new: pd.DataFrame) -> Any:
        found, new_names = from_components(new, len(variables))
        if new_names == ["mean", "sd"]:
            return type(distribution)(mu=found[..., 0], sigma=found[..., 1], index=index, columns=variables)
        if new_names[0] == "m1":
            draws = {number: pd.DataFrame(found[..., number], index, variables) for number in range(len(new_names))}
            settings = {"time_indep": distribution.time_indep, "index": index, "columns": variables}
            return type(distribution)(spl=pd.concat(draws), **settings)
        levels = [float(name[1:]) if name.startswith("q") else name for name in new_names]
        return pd.DataFrame(found.reshape(len(index), -1), index, pd.MultiIndex.from_product([variables, levels]))

    is_panel = index.nlevels > 1
    return Unpacked(frame, repack, index.get_level_values(-1), is_anonymous=not is_panel)


def _samples_of(distribution: Any) -> np.ndarray | None:
    """The samples as (index, variables, samples), or None unless all have as many, of equal weight."""
    if distribution.weights is not None or distribution.index.has_duplicates:
        return None
    draws = [draw.droplevel(0) for _, draw in distribution.spl.groupby(level=0, sort=False)]
    if len(draws) < 2 or any(len(draw) != len(distribution.index) or draw.index.has_duplicates for draw in draws):
        return None
    return np.stack([draw.reindex(distribution.index) for draw in draws], axis=-1)
