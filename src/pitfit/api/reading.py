"""What a model remembers of its archive, so that new forecasts are read and written alike."""

from typing import Any

import numpy as np

from pitfit.api.inputs import Inputs, log
from pitfit.errors import warn
from pitfit.numerics.arrays import Floats
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.products import Request


def layout_reading(inputs: Inputs) -> dict[str, Any]:
    """The part that needs none of the archive's values."""
    layout = inputs.layout
    return {
        "hints": inputs.hints.lasting(),
        "columns": layout.value_names,
        "unlabelled": layout.unlabelled_sizes(inputs.by),
    }


def reading_of(inputs: Inputs) -> dict[str, Any]:
    archive, cases = inputs.archive, inputs.archive.cases
    reading = layout_reading(inputs) | {
        "dated": archive.dated,
        "whole_numbers": are_whole(cases.observed[cases.complete]),
        "likely_lower": cases.likely_bounds()[0] if inputs.options.lower is None else None,
    }
    if "target" in archive.label_names and (inputs.layout.is_hub or inputs.hints.target):
        targets = archive.label("target")
        with_outcomes = set(targets[cases.complete].unique())
        reading["targets"] = {target: target in with_outcomes for target in sorted(targets.unique())}
    return reading


def are_whole(values: Any) -> bool:
    return bool(((values == np.rint(values)) | np.isnan(values)).all())


def tidy_values(
    values: Floats,
    cases: Cases,
    request: Request,
    reading: dict[str, Any],
    bounds: tuple[float | None, float | None],
    decimals: int | None = None,
) -> None:
    """Round in place the outputs that are in the variable's units, and warn if they pass a likely bound."""
    if request.names:
        values = values[:, : len(request.quantiles)]
    in_units = cases.kind in ("members", "quantiles") or bool(request.quantiles)
    if decimals is None and in_units and values.size and reading.get("whole_numbers") and are_whole(cases.values):
        decimals = 0
        log.info("The forecasts and past outcomes are whole numbers, so the output is too; --decimals changes that")
    if decimals is not None:
        np.round(values, decimals, out=values)
        if in_units and bounds != (None, None):
            np.clip(values, *bounds, out=values)
    lower = reading.get("likely_lower")
    if lower is not None and in_units and (below := (values < lower).sum()):
        warn(f"{below:,} values fall below {lower:g}, where outcomes seemed to stop; fit with --lower {lower:g}")
