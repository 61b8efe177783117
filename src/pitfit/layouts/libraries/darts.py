"""darts' TimeSeries: of points, of samples, or with a component for each quantile."""

import re
from typing import Any

import pandas as pd

from pitfit.errors import InputError
from pitfit.layouts.libraries.unpacked import (
    POINT,
    SERIES,
    Unpacked,
    by_component,
    from_components,
    member_names,
    quantile_names,
)

_QUANTILE = re.compile(r"(.+)_q(\d\.\d+)")
# What its likelihoods call their parameters. The normal's and the log-normal's are both mu and sigma.
NORMAL = ("mu", "sigma")
OTHER_FAMILIES = (
    ("lambda",), ("r", "p"), ("alpha", "beta"), ("xzero", "gamma"), ("mu", "beta"), ("mu", "b"), ("lambda", "k"),
)  # fmt: skip


def unpack(series: Any) -> Unpacked | None:
    """A TimeSeries as a frame, or None for any other object."""
    if not (hasattr(series, "all_values") and hasattr(series, "time_index")):
        return None
    values = series.all_values()
    components, names = _roles(list(map(str, series.components)), values.shape[2])
    frame = by_component(series.time_index, values.reshape(len(values), len(components), -1), names, components)
    if label := _static_label(series):
        frame.insert(0, SERIES, label)

    def repack(new: pd.DataFrame) -> Any:
        found, new_names = from_components(new, len(components))
        if new_names == names:
            return series.with_values(found.reshape(values.shape).astype(values.dtype))
        columns = [f"{component}_{_as_darts_spells(name)}" for component in components for name in new_names]
        covariates = series.static_covariates if label else None
        flat = found.reshape(len(found), -1, 1).astype(values.dtype)
        return type(series).from_times_and_values(
            series.time_index, flat, columns=columns, static_covariates=covariates
        )

    return Unpacked(frame, repack, series.time_index, is_anonymous=not label)


def _roles(columns: list[str], samples: int) -> tuple[list[str], list[str]]:
    """The components that are forecast, and our names for the values that each has."""
    if samples > 1:
        return columns, member_names(samples)
    owners = list(dict.fromkeys(name.rpartition("_")[0] for name in columns))
    suffixes = tuple(dict.fromkeys(name.rpartition("_")[2] for name in columns))
    if columns != [f"{owner}_{suffix}" for owner in owners for suffix in suffixes]:
        return columns, [POINT]
    if all(map(_QUANTILE.fullmatch, columns)) and len(suffixes) > 1:
        return owners, quantile_names([float(suffix[1:]) for suffix in suffixes])
    if suffixes == NORMAL:
        return owners, ["loc", "scale"]
    if suffixes in OTHER_FAMILIES or all(map(_QUANTILE.fullmatch, columns)):
        raise InputError(
            f"the TimeSeries holds a likelihood's parameters ({', '.join(columns[:4])}), which do not make a "
            "distribution that pitfit can read; predict with num_samples=200 in place of predict_likelihood_parameters"
        )
    return columns, [POINT]


def _static_label(series: Any) -> str:
    """A series' static covariates as text. They are all that tells darts' series apart, but their order."""
    covariates = series.static_covariates
    if covariates is None or len(covariates) != 1:
        return ""
    texts = (f"{value:.6g}" if not isinstance(value, str) else value for value in covariates.iloc[0])
    return ", ".join(f"{name}={text}" for name, text in zip(covariates.columns, texts, strict=True))


def _as_darts_spells(name: str) -> str:
    return f"q{float(name[1:]):.3f}" if re.fullmatch(r"q0\.\d{1,3}", name) else name
