# Reproduce Graziani et al., "Probabilistic Recalibration of Forecasts". See docs/workflow.md.

from pathlib import Path

import yaml
from snakemake.utils import min_version, validate

from pitfit.formats.text import as_utf8
from pitfit.studies.settings import add_new_settings, restore_numbers

min_version("9.27")
ROOT = Path(workflow.basedir)
# Windows may have saved a config in an encoding that Snakemake cannot read.
COPIES = Path(".snakemake/configs").absolute()
DEFAULTS = as_utf8(ROOT / "config.yaml", COPIES)


configfile: DEFAULTS


# `pitfit reproduce DIR` runs this file from elsewhere, and DIR's own settings then go on top.
if Path("config.yaml").exists() and not Path("config.yaml").samefile(ROOT / "config.yaml"):

    configfile: as_utf8(Path("config.yaml"), COPIES)


config.update(restore_numbers(config, yaml.safe_load(DEFAULTS.read_bytes())))
add_new_settings(config)
validate(config, "workflow/schemas/config.schema.yaml", set_default=False)


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/retrieve.smk"
include: "workflow/rules/circuit.smk"
include: "workflow/rules/measured.smk"
include: "workflow/rules/enso.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/appendix.smk"
include: "workflow/rules/compare.smk"
include: "workflow/rules/replicates.smk"


rule all:
    default_target: True
    input:
        rules.circuit.input,
        rules.enso.input,
        rules.appendix.input,
