from pitfit.formats.spreadsheets import write_frame
from pitfit.studies.jobs import running
from pitfit.studies.replicates import replicate_enso

with running(snakemake):
    params = snakemake.params
    write_frame(replicate_enso(int(snakemake.wildcards.seed), params.dataset, params.enso), snakemake.output[0])
