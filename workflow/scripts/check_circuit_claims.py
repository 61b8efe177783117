from pitfit.studies.circuit.claims import claims, notes
from pitfit.studies.claims import write_claims
from pitfit.studies.jobs import running

with running(snakemake) as job:
    pits, games = map(job.read, snakemake.input)
    found = claims(pits, games, snakemake.params.shown)
    write_claims(found, "The nonlinear circuit", games.attrs["data"], *snakemake.output, notes=notes(games))
