from pitfit.formats import netcdf
from pitfit.studies.adjusted import adjusted_enso
from pitfit.studies.jobs import running

with running(snakemake):
    games = adjusted_enso(netcdf.read(snakemake.input[0]), snakemake.params.split, snakemake.params.gap)
    netcdf.write_result(games, snakemake.output[0], "entropy game, adjusted")
