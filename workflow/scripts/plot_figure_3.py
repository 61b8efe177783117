from pitfit.formats import netcdf
from pitfit.reports.style import save
from pitfit.studies.figures.circuit import figure_3
from pitfit.studies.jobs import running

with running(snakemake):
    save(figure_3(netcdf.read(snakemake.input[0])), snakemake.output)
