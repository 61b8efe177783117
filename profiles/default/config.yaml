# Snakemake loads this by itself, over any other profile, so it must hold no resources and no executor.
# It looks only beside the Snakefile, which is why this is not under workflow/.
rerun-incomplete: true
