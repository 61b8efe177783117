from pitfit.io import netcdf
from pitfit.plots.style import save
from pitfit.studies.figures.circuit import figure_autocorrelation
from pitfit.studies.jobs import running

with running(snakemake):
    save(figure_autocorrelation(*map(netcdf.read, snakemake.input)), snakemake.output)
