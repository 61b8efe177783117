from pitfit.reports.style import save
from pitfit.studies.figures.circuit import figure_autocorrelation
from pitfit.studies.jobs import running

with running(snakemake) as job:
    save(figure_autocorrelation(*map(job.read, snakemake.input)), snakemake.output)
