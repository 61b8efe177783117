from pitfit.io import netcdf
from pitfit.plots.style import save
from pitfit.studies.figures.circuit import figure_2
from pitfit.studies.jobs import running

with running(snakemake):
    save(figure_2(netcdf.read(snakemake.input[0]), snakemake.params.shown), snakemake.output)
