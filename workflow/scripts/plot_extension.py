from pitfit.io import netcdf
from pitfit.plots.style import save
from pitfit.studies.figures.extension import beside_the_paper
from pitfit.studies.jobs import running

with running(snakemake):
    save(beside_the_paper(*map(netcdf.read, snakemake.input), snakemake.params.shown), snakemake.output)
