# Snakemake loads this by itself, over any other profile, so it must hold no resources and no executor.
rerun-incomplete: true
