from pitfit.reports.style import save
from pitfit.studies.figures.circuit import figure_3
from pitfit.studies.jobs import running

with running(snakemake) as job:
    save(figure_3(job.read(snakemake.input[0])), snakemake.output)
