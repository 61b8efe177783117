"""The usual ways to make one forecast of several, as peers for `--combine`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from league_peers import LEVELS, Record, conformal, emos


def combinations(record: Record, panel: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """`panel` has the quantiles of (the record's rows, forecasters), with NaN for the absent."""
    median = np.nanmedian(panel, axis=1)
    present = ~np.isnan(panel[..., 0])
    # Each one's past loss over the median's on the same cases. With no record yet, that is 1.
    losses = np.transpose([record.pinball(own) for own in panel.transpose(1, 0, 2)])
    of_median = record.pinball(median)[:, None] * present
    known = record.frame["valid"].to_numpy() < record.frame[["issued"]].to_numpy()
    ratios = (known @ np.nan_to_num(losses) + 1e-9) / (known @ of_median + 1e-9)
    ratios = np.where(present, ratios, np.inf)

    def weighted(weights: np.ndarray) -> np.ndarray:
        return np.nansum(weights[..., None] * panel, axis=1) / weights.sum(axis=1, keepdims=True)

    def as_record(quantiles: np.ndarray) -> Record:
        return replace(record, values=quantiles, levels=LEVELS)

    are_points = not np.nansum(np.ptp(panel, axis=2))
    plain = {
        "Median": median,
        "Mean": weighted(present),
        "Best so far": weighted(ratios == ratios.min(axis=1, keepdims=True)),
        "By skill": weighted(ratios**-2),
    }
    for name, quantiles in plain.items():
        yield name, conformal(as_record(quantiles[:, [9] * len(LEVELS)])) if are_points else quantiles
    yield "Mean, then EMOS", emos(as_record(plain["Mean"]), seasons=True, errors=True)
