import json
from functools import partial

from pitfit.formats.downloads import retrieve
from pitfit.storage.atomic import write_text
from pitfit.studies.circuit.series import read_recording
from pitfit.studies.jobs import running

with running(snakemake):
    config = snakemake.config
    source = snakemake.params.source
    check = partial(read_recording, recording=config["measured"]["recordings"][snakemake.wildcards.recording])
    origin = retrieve(source, snakemake.output.file, check, config["mirror"], **config["download"])
    write_text(snakemake.output.origin, json.dumps(origin, indent=2))
