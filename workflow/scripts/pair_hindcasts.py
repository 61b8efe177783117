from pitfit.formats import netcdf
from pitfit.studies.enso.pairing import paired_cases
from pitfit.studies.jobs import running

with running(snakemake):
    paired = paired_cases(snakemake.params.dataset, snakemake.input, snakemake.params.seed)
    netcdf.write_result(paired, snakemake.output[0], f"{snakemake.wildcards.dataset}, seed {snakemake.params.seed}")
