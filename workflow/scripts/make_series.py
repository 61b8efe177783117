from pitfit.formats import netcdf
from pitfit.studies.circuit.series import read_measured, simulate
from pitfit.studies.jobs import running

with running(snakemake):
    params = snakemake.params
    series = read_measured(**params.measured) if snakemake.input else simulate(params.seed, **params.simulation)
    netcdf.write_result(series, snakemake.output[0], f"series, seed {params.seed}")
