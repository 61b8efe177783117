import pandas as pd

from pitfit.formats import netcdf
from pitfit.studies.claims import write_claims
from pitfit.studies.enso.claims import claims, notes
from pitfit.studies.jobs import running

with running(snakemake):
    pits, games, ours, control = (netcdf.read(snakemake.input[name]) for name in ("pits", "games", "ours", "control"))
    found = claims(pits, games, snakemake.params.simulated)
    remarks = notes(games, ours, control, pd.read_csv(snakemake.input.sensitivity), snakemake.params.gap)
    write_claims(found, "El Niño forecasts", games.attrs["data"], *snakemake.output, notes=remarks)
