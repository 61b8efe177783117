from pitfit.reports.style import save
from pitfit.studies.figures.appendix import figure_8
from pitfit.studies.jobs import running

with running(snakemake):
    save(figure_8(snakemake.params.largest_count), snakemake.output)
