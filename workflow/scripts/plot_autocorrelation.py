from pitfit.formats import netcdf
from pitfit.reports.style import save
from pitfit.studies.figures.circuit import figure_autocorrelation
from pitfit.studies.jobs import running

with running(snakemake):
    save(figure_autocorrelation(*map(netcdf.read, snakemake.input)), snakemake.output)
