from pitfit.formats.spreadsheets import write_frame
from pitfit.studies.compare import run_suite
from pitfit.studies.jobs import running

with running(snakemake):
    params = snakemake.params
    write_frame(
        run_suite(snakemake.wildcards.method, params.seed, params.repeats, params.archives),
        snakemake.output[0],
    )
