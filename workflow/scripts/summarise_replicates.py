import pandas as pd

from pitfit.formats.spreadsheets import write_frame
from pitfit.storage.atomic import write_text
from pitfit.studies.jobs import running
from pitfit.studies.replicates import page, summarise

with running(snakemake) as job:
    games = pd.concat(map(pd.read_csv, snakemake.input.games), ignore_index=True)
    verdicts = pd.concat(map(pd.read_csv, snakemake.input.verdicts), ignore_index=True)
    summary = job.labelled(summarise(games, verdicts))
    write_frame(summary, snakemake.output.summary)
    write_text(snakemake.output.page, page(summary, snakemake.params.seeds))
