from pitfit.reports.style import save
from pitfit.studies.figures.enso import figure_5
from pitfit.studies.jobs import running

with running(snakemake) as job:
    save(figure_5(job.read(snakemake.input[0]), snakemake.params.leads), snakemake.output)
