from pitfit.studies.appendix import DATA, claims
from pitfit.studies.claims import write_claims
from pitfit.studies.jobs import running

with running(snakemake):
    write_claims(claims(), "The Laplace approximation", DATA, *snakemake.output)
