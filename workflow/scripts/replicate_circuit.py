from pitfit.formats.spreadsheets import write_frame
from pitfit.studies.jobs import running
from pitfit.studies.replicates import replicate_circuit

with running(snakemake):
    games, verdicts = replicate_circuit(int(snakemake.wildcards.seed), snakemake.params.circuit)
    write_frame(games, snakemake.output.games)
    write_frame(verdicts, snakemake.output.verdicts)
