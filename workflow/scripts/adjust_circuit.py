from pitfit.formats import netcdf
from pitfit.studies.adjusted import adjusted_circuit
from pitfit.studies.jobs import running

with running(snakemake):
    games = adjusted_circuit(netcdf.read(snakemake.input[0]), snakemake.params.sizes)
    netcdf.write_result(games, snakemake.output[0], "entropy game, adjusted")
