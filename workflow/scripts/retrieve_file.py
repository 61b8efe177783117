import json

from pitfit.io.atomic import write_text
from pitfit.io.downloads import retrieve
from pitfit.studies.enso.catalogue import dataset_named
from pitfit.studies.enso.pairing import reader_for
from pitfit.studies.jobs import running

with running(snakemake):
    config, wildcards = snakemake.config, snakemake.wildcards
    check = reader_for(dataset_named(config, wildcards.dataset), wildcards.file)
    origin = retrieve(snakemake.params.source, snakemake.output.file, check, config["mirror"], **config["download"])
    write_text(snakemake.output.origin, json.dumps(origin, indent=2))
