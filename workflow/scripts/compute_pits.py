from pitfit.formats import netcdf
from pitfit.studies.forecasts import compute_pits
from pitfit.studies.jobs import running

with running(snakemake):
    netcdf.write_result(compute_pits(netcdf.read(snakemake.input[0])), snakemake.output[0], "PITs")
