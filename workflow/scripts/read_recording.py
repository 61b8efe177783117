from pitfit.formats import netcdf
from pitfit.studies.circuit.series import read_recording
from pitfit.studies.jobs import running

with running(snakemake):
    series = read_recording(snakemake.input[0], snakemake.params.recording)
    netcdf.write_result(series, snakemake.output[0], f"series, {snakemake.wildcards.recording}")
