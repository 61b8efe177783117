# One machine, on all of its cores.
cores: all
rerun-incomplete: true
