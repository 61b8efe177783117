from pitfit.formats.spreadsheets import write_frame
from pitfit.studies.game import summary
from pitfit.studies.jobs import running

with running(snakemake) as job:
    write_frame(summary(job.read(snakemake.input[0])), snakemake.output[0])
