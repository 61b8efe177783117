import pandas as pd

from pitfit.formats.spreadsheets import write_frame
from pitfit.studies.compare import comparison
from pitfit.studies.jobs import running

with running(snakemake) as job:
    suite = pd.concat(map(pd.read_csv, snakemake.input.suite))
    paths = {"circuit": snakemake.input.circuit, "enso": [*snakemake.input.enso, *snakemake.input.models]}
    studies = {study: map(job.read, own) for study, own in paths.items()}
    write_frame(comparison(suite, studies), snakemake.output[0])
