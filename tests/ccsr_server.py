"""A real pydap server on loopback, with simulated files in the layout that CCSR documents, quirks included."""

import threading
from urllib.parse import unquote
from wsgiref.simple_server import WSGIRequestHandler, make_server

import numpy as np
import pandas as pd
import xarray as xr
from pydap.handlers.lib import BaseHandler
from pydap.model import BaseType, DatasetType
from stand_ins import members

# Members, leads, first and last start, and the unit of time.
STREAMS = {
    "COLA-RSMAS/CCSM4/tos": (10, 12, "1981-10", "2021-06", "hours"),
    "COLA-RSMAS/CESM1/tos": (3, 12, "1991-01", "2021-06", "days"),
    "NOAA-GFDL/SPEAR/hindcast/tos": (4, 12, "1991-01", "2020-12", "days"),
    "NOAA-GFDL/SPEAR/forecast/tos": (6, 12, "2020-12", "2021-06", "days"),
    "NASA-GMAO/GEOSS2S/hindcast/tos": (4, 9, "1981-02", "2017-01", "hours"),
    "NASA-GMAO/GEOSS2S/forecast/tos": (7, 9, "2017-02", "2021-06", "hours"),
    "ECCC/CanSIPS-IC4/hindcast/tos": (5, 12, "1990-01", "2020-12", "days"),
    "ECCC/CanSIPS-IC4/forecast/tos": (5, 12, "2024-07", "2025-01", "days"),
    "NOAA-NCEP/CFSv2/pentad_samples/hindcast/tos": (7, 10, "1982-01", "2011-03", "days"),
    "NOAA-NCEP/CFSv2/pentad_samples/forecast/tos": (7, 10, "2011-04", "2021-06", "days"),
}
ABSENT = {"COLA-RSMAS/CCSM4/tos": ["1981-11", "1981-12"], "NOAA-GFDL/SPEAR/hindcast/tos": ["2001-03"]}
BAND = {"Y": (-10, 11), "X": (180, 251)}


def write_stream(path, stream, step=5):
    """A band of the globe on a coarse grid. Only the Niño 3.4 box, rightly weighted, averages to the members."""
    count, leads, first, last, unit = STREAMS[stream]
    dates = pd.date_range(first, last, freq="MS").drop(pd.to_datetime(ABSENT.get(stream, [])))
    index = members(np.array(12 * (dates.year - 1960) + dates.month - 1), count).isel(L=slice(leads))
    if "CFSv2" in stream:  # its last members run only in November
        index[{"S": dates.month != 11, "M": -1}] = np.nan
    y, x = (xr.DataArray(np.arange(*ends, step, dtype="f4"), dims=dim) for dim, ends in BAND.items())
    pattern = (0.1 * y + 0.05 * (x - 215)).where((abs(y) <= 5) & (abs(x - 215) <= 25), -9)
    months = dates.to_numpy().astype("M8[M]")[:, None] + np.arange(leads)
    coords = {"S": dates, "M": np.arange(1, count + 1, dtype="i4"), "L": np.arange(leads, dtype="i4"), "Y": y, "X": x}
    tos = (index + pattern).transpose(*coords).astype("f4").assign_attrs(units="degree_Celsius")
    dataset = xr.Dataset({"tos": tos}, coords | {"target": (("S", "L"), months.astype("M8[ns]"))})
    time = {"units": f"{unit} since 1960-01-01", "calendar": "standard", "dtype": "i4"}
    dataset.to_netcdf(path, encoding={"S": time, "target": time})


class Quiet(WSGIRequestHandler):
    def log_message(self, *arguments):
        pass


class Ccsr:
    """`sabotage(query)` may give a status or "zeros", to spoil the reply to a request for data."""

    def __init__(self, folder):
        self.datasets, self.requests, self.sabotage = {}, [], lambda query: None
        for number, stream in enumerate(STREAMS):
            write_stream(folder / f"{number}.nc", stream)
            self.datasets[stream] = xr.load_dataset(folder / f"{number}.nc", decode_cf=False)
        self.server = make_server("127.0.0.1", 0, self.reply, handler_class=Quiet)
        self.url = f"http://127.0.0.1:{self.server.server_port}/data/NMME"

    def reply(self, environ, start_response):
        stream, query = environ["PATH_INFO"].removeprefix("/data/NMME/").rpartition(".")[0], environ["QUERY_STRING"]
        fault = None if stream in self.datasets else "404 Not Found"
        if query.startswith("tos"):
            self.requests.append((stream, unquote(query)))
            fault = self.sabotage(unquote(query))
        if fault not in (None, "zeros"):
            start_response(fault, [])
            return []
        served = DatasetType("tos")
        for name, part in self.datasets[stream].variables.items():
            values = part.to_numpy() * 0 if fault and name == "tos" else part.to_numpy()
            served[name] = BaseType(name, values, dims=[f"/{dim}" for dim in part.dims], attributes=dict(part.attrs))
        return BaseHandler(served)(environ, start_response)

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.server.shutdown()
        self.server.server_close()
