"""Files that each hold a run, or one lead of a run, on the time forecast, as IMPROVER writes them.

Their times cannot be laid along one axis, since several runs forecast the same time. They are joined by start and lead.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr


class RunNames(NamedTuple):
    start: Hashable
    lead: Hashable
    time: Hashable

    @classmethod
    def of(cls, parts: Sequence[xr.Dataset]) -> "RunNames | None":
        """The names of the files' times, or None unless each has one start, and its leads lie along its time."""
        by_role = {coord.attrs.get("standard_name"): name for name, coord in parts[0].coords.items()}
        names = cls(*(by_role.get(role) for role in ("forecast_reference_time", "forecast_period", "time")))

        def fits(part: xr.Dataset) -> bool:
            if not all(name in part.coords for name in names) or part[names.start].ndim:
                return False
            return part[names.lead].dims == part[names.time].dims and part[names.time].dims in ((), (names.time,))

        return names if len(parts) > 1 and all(map(fits, parts)) else None

    def joined(self, parts: Sequence[xr.Dataset]) -> xr.Dataset:
        """The files as one Dataset on start and lead. A lead that a run lacks is missing there, but has its time."""
        runs: dict[Any, list[xr.Dataset]] = defaultdict(list)
        for part in map(self._by_start_and_lead, parts):
            runs[part[self.start].to_numpy()[0]].append(part)
        leads = np.unique(np.concatenate([np.ravel(part[self.lead].to_numpy()) for part in parts]))
        how: dict[str, Any] = {"data_vars": "minimal", "coords": "minimal", "compat": "no_conflicts", "join": "exact"}
        whole = []
        for start in sorted(runs):
            run = xr.concat(runs[start], self.lead, **how)
            if not run.get_index(self.lead).is_unique:
                raise ValueError(f"one lead of the run of {start} comes twice")
            whole.append(run.reindex({self.lead: leads}))
        joined = xr.concat(whole, self.start, **how)
        times = joined[self.time].variable
        ahead = (times - joined[self.start].variable).max([self.start], skipna=True)
        filled = (joined[self.start].variable + ahead).transpose(*times.dims)
        return joined.assign_coords({self.time: times.copy(data=filled.data)})

    def on_time(self, part: xr.Dataset) -> xr.Dataset:
        """One file's part of the whole, on its time again if that was its dimension."""
        return part.swap_dims({self.lead: self.time}) if self.lead in part.dims else part

    def _by_start_and_lead(self, part: xr.Dataset) -> xr.Dataset:
        """One file with its start and its lead as dimensions, and the time and the bounds along them."""
        timed = [name for name in part.variables if name in (self.time, *_bounds(part, self.time))]
        on_start, on_lead = _bounds(part, self.start), _bounds(part, self.lead)
        own = [name for name, one in part.data_vars.items() if one.ndim and name not in (*timed, *on_lead, *on_start)]
        if part[self.time].ndim:
            part = part.swap_dims({self.time: self.lead})
        leads = np.ravel(part[self.lead].to_numpy())
        sizes = {self.start: 1, self.lead: len(leads)}

        def along(name: Hashable, dims: dict[Hashable, int]) -> xr.Variable:
            old = part[name].variable
            return xr.Variable(*_spread(old, dims), old.attrs, old.encoding)

        coords = {name: along(name, {name: sizes[name]}) for name in sizes} | {self.time: along(self.time, sizes)}
        variables = {name: along(name, sizes) for name in (*own, *timed) if name != self.time}
        variables |= {name: along(name, {self.lead: len(leads)}) for name in on_lead}
        variables |= {name: along(name, {self.start: 1}) for name in on_start}
        return part.drop_vars([*coords, *variables]).assign_coords(coords).assign(variables)


def _bounds(part: xr.Dataset, name: Hashable) -> list[Hashable]:
    return [bounds] if (bounds := part[name].attrs.get("bounds")) in part.variables else []


def _spread(variable: xr.Variable, dims: dict[Hashable, int]) -> tuple[tuple[Hashable, ...], np.ndarray]:
    spread = variable.to_base_variable().set_dims(dims | dict(variable.sizes))
    return spread.dims, spread.data
