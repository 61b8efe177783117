# Needs the extra pitfit[cluster]. The command is SLURM's; for another scheduler, pass your own
# --cluster-generic-submit-cmd. Run times are in minutes.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  sbatch --parsable --cpus-per-task={threads} --mem={resources.mem_mb} --time={resources.runtime}
  --output=.snakemake/cluster-%j.log
cluster-generic-cancel-cmd: scancel
jobs: 20
# The most cores that one group of short jobs may ask for.
cores: 2
local-cores: 2
latency-wait: 30
group-components:
  appendix: 2
  results: 2
