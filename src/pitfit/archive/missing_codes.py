"""Numbers such as −999 that stand for a missing value."""

import re
from collections.abc import Sequence

import numpy as np

from pitfit.numerics.arrays import Floats

_USUAL_CODE = re.compile(r"-?(99+\.?9*|9\.9+|8888+|7777+|3276[678]|65535)")
HUGE = 1e19
# Fewer other values than this do not show where the data end.
FEWEST_OTHERS = 50
FEWEST_DISTINCT = 20


def blanked(values: Floats, missing: Sequence[float | str] | None) -> Floats:
    """The values with NaN for the `missing` codes, which may have been stored in 32 bits."""
    if not (codes := [code for code in missing or () if not isinstance(code, str)]):
        return values
    with np.errstate(over="ignore"):
        return np.where(np.isin(values, [*codes, *np.array(codes, np.float32)]), np.nan, values)


def likely_code(*columns: Floats, only_usual: bool = False) -> float | None:
    """The least or the greatest value, if it stands far apart from the others and is repeated or a usual code."""
    parts = [part for part in columns if not np.isnan(part).all()]
    if not parts:
        return None
    low = min(map(np.nanmin, parts))
    high = max(map(np.nanmax, parts))
    inner_low = min(part.min(initial=np.inf, where=part > low) for part in parts)
    inner_high = max(part.max(initial=-np.inf, where=part < high) for part in parts)
    if inner_low >= inner_high:  # too few different values to have a range
        for value, other in ((low, high), (high, low)):
            if _is_usual(value) and (value <= -999 or value >= 9999) and (other == value or other / value < 0.5):
                return float(value)
        return None
    for value, gap in ((low, inner_low - low), (high, high - inner_high)):
        never_negative = value == low and inner_low >= 0
        if (_is_usual(value) or not only_usual) and _is_code(
            float(value), gap / (inner_high - inner_low), never_negative, parts
        ):
            return float(value)
    return None


def _is_usual(value: float) -> bool:
    return abs(value) > HUGE or bool(_USUAL_CODE.fullmatch(f"{value:.7g}"))


def _is_code(value: float, gap: float, never_negative: bool, parts: list[Floats]) -> bool:
    """Whether this `value` stands for a missing one. Its `gap` to the others is in ranges of those."""
    usual = _is_usual(value)
    if gap < 0.5 and not (usual and never_negative):
        return False
    counts = [int((part == value).sum()) for part in parts]
    present = [int((~np.isnan(part)).sum()) for part in parts]
    repeated = sum(counts) > 1 and sum(present) - sum(counts) >= FEWEST_OTHERS
    if usual and (value <= -999 or abs(value) > HUGE):
        return True
    if usual and value < 0:
        return repeated
    if usual:
        return repeated and gap > 2
    # A value that forecasts and outcomes share, such as no sun at night, or that is the rule, is real.
    if not repeated or gap < 5 or (min(counts) > 0 and len(parts) > 1) or max(np.divide(counts, present)) > 0.5:
        return False
    return len(np.unique(np.concatenate([part[:10_000] for part in parts]))) > FEWEST_DISTINCT
