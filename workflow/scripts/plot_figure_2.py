from pitfit.formats import netcdf
from pitfit.reports.style import save
from pitfit.studies.figures.circuit import figure_2
from pitfit.studies.jobs import running

with running(snakemake):
    save(figure_2(netcdf.read(snakemake.input[0]), snakemake.params.shown), snakemake.output)
