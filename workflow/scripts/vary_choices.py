from pitfit.io import netcdf
from pitfit.io.spreadsheets import write_frame
from pitfit.studies.enso.study import sensitivity
from pitfit.studies.jobs import running

with running(snakemake):
    pits, params = netcdf.read(snakemake.input[0]), snakemake.params
    table = sensitivity(pits, params.recalibration, params.gap, per_bin=params.per_bin, **params.choices)
    write_frame(table, snakemake.output[0])
