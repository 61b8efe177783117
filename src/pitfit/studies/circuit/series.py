"""The series to be forecast: the Moore-Spiegel system with measurement noise, or a recording."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.integrate import odeint

from pitfit.errors import InputError
from pitfit.formats.file_table import read_tables
from pitfit.formats.numbers import find_decimal_mark, read_numbers
from pitfit.formats.table_formats import Reading
from pitfit.formats.text import decode
from pitfit.numerics.arrays import Floats
from pitfit.storage.atomic import PathName


def moore_spiegel(times: Floats, start: Floats, r: float, gamma: float) -> Floats:
    """The states (x, y, z) at `times`."""

    def rates(state: Floats, _: float) -> tuple[float, float, float]:
        x, y, z = state.tolist()
        return y, -y + r * x - gamma * (x + z) - r * x * z * z, x

    return odeint(rates, start, times, rtol=1e-8, atol=1e-8)


def simulate(seed: int, r: float, gamma: float, step: float, samples: int, spin_up: int, noise: float) -> xr.Dataset:
    rng = np.random.default_rng([seed, 1])
    states = moore_spiegel(np.arange(spin_up + samples, dtype=np.float64) * step, rng.normal(0.1, 0.01, 3), r, gamma)
    measured = states[spin_up:, 2] + noise * rng.standard_normal(samples)
    return _dataset(measured, "1", "z (dimensionless)", "SIMULATED Moore-Spiegel system, not the paper's circuit")


def read_measured(path: PathName, column: str, skip: int, every: int, units: str) -> xr.Dataset:
    """Read a measured series from one column of a table with a header."""
    table = read_tables(Path(path), Reading())
    values = read_numbers(table, column, find_decimal_mark(table, [column]))
    if len(gaps := np.flatnonzero(np.isnan(values[skip:]))):
        raise InputError(f"{table.where(int(gaps[0]) + skip, column)}: the series has a gap")
    data = f"measured series {Path(path).name}, not the paper's circuit"
    return _dataset(values[skip::every], units, f"{column} ({units})", data)


def read_recording(path: PathName, recording: Mapping[str, Any]) -> xr.Dataset:
    """Read a recording from one column, counted from 1, of numbers parted by blanks or tabs, with no header."""
    column = recording["column"]
    values = []
    for number, line in enumerate(decode(Path(path))[0].rstrip().splitlines(), 1):
        try:
            values.append(float(line.split()[column - 1]))
        except (ValueError, IndexError):
            values.append(np.nan)
        if not np.isfinite(values[-1]):
            raise InputError(f"line {number} has no number in column {column}: {line[:40]!r}")
    if not values:
        raise InputError("it is empty")
    units = recording["units"]
    data = f"{recording['label']}, not the paper's circuit"
    return _dataset(np.array(values), units, f"Signal {column} ({units})", data)


def _dataset(values: Floats, units: str, quantity: str, data: str) -> xr.Dataset:
    return xr.Dataset({"signal": ("sample", values, {"units": units})}, attrs={"quantity": quantity, "data": data})
