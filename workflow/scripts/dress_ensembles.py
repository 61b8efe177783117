from pitfit.formats import netcdf
from pitfit.studies.circuit.dressing import dress
from pitfit.studies.jobs import running

with running(snakemake):
    netcdf.write_result(dress(netcdf.read(snakemake.input[0])), snakemake.output[0], "kernel dressing")
