from pitfit.formats import netcdf
from pitfit.studies.circuit.study import play_sizes
from pitfit.studies.jobs import running

with running(snakemake):
    params = snakemake.params
    method = snakemake.wildcards.method
    games = play_sizes(*map(netcdf.read, snakemake.input), method, params.sizes, params.binning, params.thinning)
    netcdf.write_result(games, snakemake.output[0], f"entropy game, {method}, {params.binning}")
