"""Array types, and the checks that give bad arrays a clear error."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pitfit.errors import InputError, TooFewCasesError

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

# Temporaries of this many elements stay in the processor's cache.
BLOCK = 16_384
# A sum of 32-bit probabilities may pass 1 by this much.
ROUNDING = 3e-7
# Squares and ratios of larger numbers would overflow.
LARGEST = 1e50


def refuse(bad: ArrayLike, values: ArrayLike, name: str, rule: str) -> None:
    """Raise if any element is `bad`, naming the first and counting the rest."""
    bad = np.asarray(bad)
    if not bad.any():
        return
    first = tuple(int(i) for i in np.argwhere(bad)[0]) if bad.ndim else ()
    index = f"[{', '.join(map(str, first))}]" if first else ""
    value = np.broadcast_to(values, bad.shape)[first]
    others = f" (and {bad.sum() - 1} more)" if bad.sum() > 1 else ""
    raise InputError(f"{name} {rule}, but {name}{index} is {'NaN' if value != value else value}{others}")


def floats(values: ArrayLike, name: str) -> Floats:
    """Convert to floats. Masked elements become NaN, not the fill value under the mask."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def finite(values: ArrayLike, name: str) -> Floats:
    array = floats(values, name)
    refuse(~np.isfinite(array), array, name, "must be finite")
    return array


def positive(values: ArrayLike, name: str) -> Floats:
    array = finite(values, name)
    refuse(array <= 0, array, name, "must be positive (zero spread gives no density)")
    return array


def probabilities(values: ArrayLike, name: str) -> Floats:
    array = floats(values, name)
    if ((array >= 0) & (array <= 1)).all():
        return array
    refuse(~(np.abs(array - 0.5) <= 0.5 + ROUNDING), array, name, "must lie in [0, 1]")
    return np.clip(array, 0, 1)


def central_levels(level: float) -> Floats:
    """The two probabilities that bound a central interval."""
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9, but is {level}")
    return np.array([1 - level, 1 + level]) / 2


def one_dimensional(values: NDArray[Any], name: str, length: int | None = None) -> None:
    if values.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {values.shape}")
    if length is not None and len(values) != length:
        raise InputError(f"unequal lengths: {name} has {len(values)} values for {length} cases")


def at_least(count: int, needed: int, purpose: str) -> None:
    if count < needed:
        raise TooFewCasesError(f"too few cases: {purpose} needs at least {needed}, but got {count}")


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise InputError(f"unequal lengths: {listed}") from None


def by_forecast(
    function: Callable[[Floats, Ints], Floats], x: ArrayLike, shape: tuple[int, ...], block: int = BLOCK
) -> Floats:
    """Broadcast `x` against a batch and call `function(values, flat batch indices)` block by block."""
    values = floats(x, "x")
    if values.size <= block and values.size and (not shape or values.shape == shape):  # nothing to broadcast or to cut
        rows = np.arange(values.size) if shape else np.zeros(values.size, dtype=np.intp)
        return function(values.ravel(), rows).reshape(values.shape)[()]
    full = common_shape(forecast=shape, x=values.shape)
    flat = np.broadcast_to(values, full).reshape(-1)
    rows = np.broadcast_to(np.arange(int(np.prod(shape))).reshape(shape), full).reshape(-1)
    result = np.empty(flat.size)
    for start in range(0, flat.size, block):
        part = slice(start, start + block)
        result[part] = function(flat[part], rows[part])
    return result.reshape(full)[()]


def are_whole(values: Any) -> bool:
    """Missing values aside."""
    return bool(((values == np.rint(values)) | np.isnan(values)).all())


def block_slices(count: int, length: int = BLOCK) -> list[slice]:
    """Cut `count` rows into consecutive blocks."""
    return [slice(start, min(start + length, count)) for start in range(0, count, length)]
