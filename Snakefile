# Reproduce Graziani et al., "Probabilistic Recalibration of Forecasts". See docs/reproduction.md.

from pathlib import Path

from snakemake.utils import min_version, validate

min_version("9.27")


configfile: Path(workflow.basedir) / "config.yaml"


# `pitfit reproduce DIR` runs this file from elsewhere, and DIR's own settings then go on top.
if Path("config.yaml").exists() and not Path("config.yaml").samefile(Path(workflow.basedir) / "config.yaml"):

    configfile: "config.yaml"


validate(config, "workflow/schemas/config.schema.yaml", set_default=False)


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/retrieve.smk"
include: "workflow/rules/circuit.smk"
include: "workflow/rules/enso.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/appendix.smk"
include: "workflow/rules/compare.smk"


rule all:
    default_target: True
    input:
        rules.circuit.input,
        rules.enso.input,
        rules.appendix.input,
