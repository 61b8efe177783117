from pitfit.formats import netcdf
from pitfit.studies.enso.bma import bma_forecasts
from pitfit.studies.jobs import running

with running(snakemake):
    params = snakemake.params
    forecasts = bma_forecasts(netcdf.read(snakemake.input[0]), params.leads, params.training, **params.bma)
    netcdf.write_result(forecasts, snakemake.output[0], f"BMA on {params.training} starts, {params.bma}")
