from pitfit.formats import netcdf
from pitfit.reports.style import save
from pitfit.studies.figures.circuit import figure_1
from pitfit.studies.jobs import running

with running(snakemake):
    save(figure_1(*map(netcdf.read, snakemake.input), snakemake.params.shown), snakemake.output)
