from pitfit.formats import netcdf
from pitfit.studies.enso.control import refitted_bma
from pitfit.studies.jobs import running

with running(snakemake):
    params = snakemake.params
    control = refitted_bma(*map(netcdf.read, snakemake.input), params.split, params.gap, params.bma)
    netcdf.write_result(control, snakemake.output[0], f"entropy game, {control.attrs['method']}")
