# One machine, on all of its cores.
cores: all
