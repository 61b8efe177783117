from pitfit.reports.style import save
from pitfit.studies.figures.extension import beside_the_paper
from pitfit.studies.jobs import running

with running(snakemake) as job:
    paper, ours, *control = map(job.read, snakemake.input)
    save(beside_the_paper(paper, ours, snakemake.params.shown, *control), snakemake.output)
