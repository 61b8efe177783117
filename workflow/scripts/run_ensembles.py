from pitfit.formats import netcdf
from pitfit.studies.circuit.ensembles import run_ensembles
from pitfit.studies.jobs import running

with running(snakemake):
    params = snakemake.params
    ensembles = run_ensembles(netcdf.read(snakemake.input[0]), params.seed, params.model, **params.ensembles)
    netcdf.write_result(ensembles, snakemake.output[0], f"ensembles, {params.model}, {params.ensembles}")
