from pitfit.reports.style import save
from pitfit.studies.figures.enso import figure_6
from pitfit.studies.jobs import running

with running(snakemake) as job:
    save(figure_6(job.read(snakemake.input[0]), snakemake.params.leads), snakemake.output)
