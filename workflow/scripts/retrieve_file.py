import json

from pitfit.storage.atomic import write_text
from pitfit.studies.enso.catalogue import dataset_named
from pitfit.studies.enso.retrieval import retrieve_file
from pitfit.studies.jobs import running

with running(snakemake):
    config = snakemake.config
    wildcards = snakemake.wildcards
    dataset = dataset_named(config, wildcards.dataset)
    origin = retrieve_file(dataset, wildcards.file, snakemake.output.file, config["mirror"], config["download"])
    write_text(snakemake.output.origin, json.dumps(origin, indent=2))
