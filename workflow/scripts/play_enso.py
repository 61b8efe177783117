from pitfit.formats import netcdf
from pitfit.studies.enso.study import play_leads
from pitfit.studies.jobs import running

with running(snakemake):
    method = snakemake.wildcards.method
    settings = {name: snakemake.params[name] for name in ("recalibration", "gap", "thinning", "binning")}
    games = play_leads(*map(netcdf.read, snakemake.input), method, **settings)
    netcdf.write_result(games, snakemake.output[0], f"entropy game, {method}, {settings}")
