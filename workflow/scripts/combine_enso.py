from pitfit.formats import netcdf
from pitfit.studies.enso.combined import PLAYERS, combined_enso
from pitfit.studies.jobs import running

with running(snakemake):
    paired, forecasts = map(netcdf.read, snakemake.input)
    for player, output in zip(PLAYERS, snakemake.output, strict=True):
        games = combined_enso(paired, forecasts, snakemake.params.split, snakemake.params.gap, player)
        netcdf.write_result(games, output, f"entropy game, {player}")
