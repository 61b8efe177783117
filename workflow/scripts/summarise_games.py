from pitfit.formats import netcdf
from pitfit.formats.spreadsheets import write_frame
from pitfit.studies.game import summary
from pitfit.studies.jobs import running

with running(snakemake):
    write_frame(summary(netcdf.read(snakemake.input[0])), snakemake.output[0])
