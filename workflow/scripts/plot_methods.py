import pandas as pd

from pitfit.reports.style import save
from pitfit.studies.figures.extension import all_methods
from pitfit.studies.jobs import running

with running(snakemake):
    save(all_methods(pd.read_csv(snakemake.input[0])), snakemake.output)
