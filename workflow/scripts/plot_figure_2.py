from pitfit.reports.style import save
from pitfit.studies.figures.circuit import figure_2
from pitfit.studies.jobs import running

with running(snakemake) as job:
    save(figure_2(job.read(snakemake.input[0]), snakemake.params.shown), snakemake.output)
