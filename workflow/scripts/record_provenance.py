from pitfit.studies.jobs import running
from pitfit.studies.provenance import record

with running(snakemake):
    record(snakemake.output[0], snakemake.params.settings, snakemake.input.origins, snakemake.input.files)
