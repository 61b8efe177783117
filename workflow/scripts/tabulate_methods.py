import pandas as pd

from pitfit.formats import netcdf
from pitfit.formats.spreadsheets import write_frame
from pitfit.studies.compare import comparison
from pitfit.studies.jobs import running

with running(snakemake):
    suite = pd.concat(map(pd.read_csv, snakemake.input.suite))
    studies = {study: map(netcdf.read, snakemake.input[study]) for study in ("circuit", "enso")}
    write_frame(comparison(suite, studies), snakemake.output[0])
