from pitfit.formats.spreadsheets import write_frame
from pitfit.studies.compare import run_suite
from pitfit.studies.jobs import running

with running(snakemake) as job:
    params = snakemake.params
    table = run_suite(snakemake.wildcards.method, params.seed, params.repeats, params.archives)
    write_frame(job.labelled(table), snakemake.output[0])
