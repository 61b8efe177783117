"""One object of a library's, as a frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

# The columns that an unpacked object may have, besides its forecasts.
VALID_TIME = "valid_time"
SERIES = "series"
COMPONENT = "component"
POINT = "forecast"
LABELS = (VALID_TIME, SERIES, COMPONENT, "item_id")
# A distribution is read through its quantiles at these.
LEVELS = (0.01, 0.025, *(np.arange(1, 20) / 20).tolist(), 0.975, 0.99)


@dataclass(frozen=True, eq=False)
class Unpacked:
    """An object's forecasts, and the way back to it.

    Attributes:
        frame: One row a forecast.
        repack: Takes the frame with new values, or with other columns in their place, and gives the user's own type.
        times: The times that it is for, where the object has an index of them.
        is_anonymous: Nothing in it could tell its series from another's.
    """

    frame: pd.DataFrame
    repack: Callable[[pd.DataFrame], Any]
    times: pd.Index | None = None
    is_anonymous: bool = False


def member_names(count: int) -> list[str]:
    return [f"m{number + 1}" for number in range(count)]


def quantile_names(levels: Sequence[float]) -> list[str]:
    return [f"q{level:.12g}" for level in levels]


def by_component(times: pd.Index, values: np.ndarray, names: Sequence[str], components: Sequence[Any]) -> pd.DataFrame:
    """A frame of `values` (times, components, names). The components follow one another; one alone has no label."""
    frame = pd.DataFrame(values.transpose(1, 0, 2).reshape(-1, len(names)), columns=list(names))
    frame.insert(0, VALID_TIME, times[np.tile(np.arange(len(times)), len(components))])
    if len(components) > 1:
        frame.insert(0, COMPONENT, np.repeat(list(map(str, components)), len(times)))
    return frame


def from_components(frame: pd.DataFrame, count: int) -> tuple[np.ndarray, list[str]]:
    """The values of a frame from `by_component`, as (times, components, names), and those names."""
    names = [name for name in frame.columns if name not in LABELS]
    return frame[names].to_numpy().reshape(count, -1, len(names)).transpose(1, 0, 2), names
