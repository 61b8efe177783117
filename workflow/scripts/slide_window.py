from pitfit.formats.spreadsheets import write_frame
from pitfit.studies.enso.windows import slide_window
from pitfit.studies.jobs import running

with running(snakemake) as job:
    table = slide_window(job.read(snakemake.input[0]), snakemake.params.split, snakemake.params.enso)
    write_frame(table, snakemake.output[0])
