from pitfit.formats import netcdf
from pitfit.reports.style import save
from pitfit.studies.figures.enso import figure_4
from pitfit.studies.jobs import running

with running(snakemake):
    save(figure_4(netcdf.read(snakemake.input[0]), snakemake.params.leads), snakemake.output)
