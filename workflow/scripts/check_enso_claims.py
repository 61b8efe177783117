import pandas as pd

from pitfit.studies.claims import write_claims
from pitfit.studies.enso.catalogue import is_el_nino, title_of
from pitfit.studies.enso.claims import claims, notes
from pitfit.studies.jobs import running

with running(snakemake) as job:
    pits, games, ours, control = (job.read(snakemake.input[name]) for name in ("pits", "games", "ours", "control"))
    dataset = snakemake.params.dataset
    found = claims(pits, games, is_el_nino(dataset) and "simulated" not in dataset)
    remarks = notes(games, ours, control, pd.read_csv(snakemake.input.sensitivity), snakemake.params.gap)
    write_claims(found, title_of(dataset), games.attrs["data"], *snakemake.output, notes=remarks)
