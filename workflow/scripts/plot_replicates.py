import pandas as pd

from pitfit.reports.style import save
from pitfit.studies.figures.replicates import figure_replicates
from pitfit.studies.jobs import running

with running(snakemake):
    save(figure_replicates(pd.read_csv(snakemake.input[0])), snakemake.output)
