from pitfit.formats.spreadsheets import write_frame
from pitfit.studies.enso.sensitivity import sensitivity
from pitfit.studies.jobs import running

with running(snakemake) as job:
    table = sensitivity(*map(job.read, snakemake.input), snakemake.params.split, snakemake.params.enso)
    write_frame(table, snakemake.output[0])
