"""Parts of a remote OPeNDAP (DAP2) data set. pydap parses the replies; our own client fetches them."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import xarray as xr
from pydap.client import open_dods_file
from pydap.model import GridType
from pydap.parsers.das import parse_das
from pydap.parsers.dds import dds_to_dataset

from pitfit.errors import InputError
from pitfit.formats.signatures import is_web_page
from pitfit.formats.transfers import Client


class RemoteDataset:
    """A data set on an OPeNDAP server. `sizes` gives each variable's dimensions, in order, with their lengths."""

    def __init__(self, client: Client, url: str) -> None:
        self._client = client
        self._url = url
        structure = self._fetch(".dds", lambda path: dds_to_dataset(path.read_text("utf-8")))
        self._attributes = self._fetch(".das", lambda path: parse_das(path.read_text("utf-8")))
        arrays = {name: _array_of(structure[name]) for name in structure.keys()}  # noqa: SIM118  # not a dict
        self.sizes = {
            name: dict(zip([dim.lstrip("/") for dim in array.dims] or [name], array.shape, strict=False))
            for name, array in arrays.items()
        }

    def read(self, name: str, window: Mapping[str, slice] | None = None) -> xr.DataArray:
        """One variable, cut to `window`, with NaN where it is missing. Times stay numbers."""
        if name not in self.sizes:
            raise InputError(f"it has no variable {name!r}, only {', '.join(self.sizes)}")
        ranges = {dim: range(size)[(window or {}).get(dim, slice(None))] for dim, size in self.sizes[name].items()}
        constraint = name + "".join(f"[{indices[0]}:1:{indices[-1]}]" for indices in ranges.values())
        values = self._fetch(
            f".dods?{quote(constraint)}", lambda path: np.asarray(_array_of(open_dods_file(str(path))[name]).data)
        )
        asked = tuple(map(len, ranges.values()))
        if values.shape != asked:
            raise InputError(f"the server sent {name!r} with shape {values.shape}, not the {asked} that was asked for")
        native = values.astype(values.dtype.newbyteorder("="))
        stored = xr.Dataset({"stored": (list(ranges), native, self._attributes.get(name, {}))})
        decoded = xr.decode_cf(stored, decode_times=False, decode_timedelta=False, decode_coords=False)
        return decoded["stored"].rename(name)

    def _fetch(self, suffix: str, parse: Callable[[Path], Any]) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "reply")
            self._client.download(self._url + suffix, path)
            if is_web_page(path):
                raise InputError("the reply is a web page (a login or an error page), not data")
            try:
                return parse(path)
            except Exception:  # pydap's parsers raise plain Exception
                raise InputError("the reply is cut short, or is not OPeNDAP data. Try again later") from None


def _array_of(variable: Any) -> Any:
    return variable.array if isinstance(variable, GridType) else variable
