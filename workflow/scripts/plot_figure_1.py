from pitfit.reports.style import save
from pitfit.studies.figures.circuit import figure_1
from pitfit.studies.jobs import running

with running(snakemake) as job:
    save(figure_1(*map(job.read, snakemake.input), snakemake.params.shown), snakemake.output)
