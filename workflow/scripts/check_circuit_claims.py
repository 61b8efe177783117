from pitfit.formats import netcdf
from pitfit.studies.circuit.claims import claims, notes
from pitfit.studies.claims import write_claims
from pitfit.studies.jobs import running

with running(snakemake):
    pits, games = map(netcdf.read, snakemake.input)
    found = claims(pits, games, snakemake.params.shown)
    write_claims(found, "The nonlinear circuit", games.attrs["data"], *snakemake.output, notes=notes(games))
