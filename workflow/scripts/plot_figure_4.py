from pitfit.reports.style import save
from pitfit.studies.figures.enso import figure_4
from pitfit.studies.jobs import running

with running(snakemake) as job:
    save(figure_4(job.read(snakemake.input[0]), snakemake.params.leads), snakemake.output)
