from pitfit.formats.spreadsheets import write_frame
from pitfit.studies.enso.pairing import model_table
from pitfit.studies.jobs import running

with running(snakemake) as job:
    write_frame(model_table(job.read(snakemake.input[0])), snakemake.output[0])
