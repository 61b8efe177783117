# Reproduce Graziani et al., "Probabilistic Recalibration of Forecasts". See docs/workflow.md.
# The workflow itself is where the Snakemake workflow catalog looks for it.


include: "workflow/Snakefile"


# Snakemake does not take a default target from an included file.
if not IS_MODULE:
    workflow.default_target = "all"
