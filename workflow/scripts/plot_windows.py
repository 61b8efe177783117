import pandas as pd

from pitfit.reports.style import save
from pitfit.studies.figures.windows import figure_windows
from pitfit.studies.jobs import running

with running(snakemake):
    save(figure_windows(pd.read_csv(snakemake.input[0]), snakemake.params.with_paper), snakemake.output)
