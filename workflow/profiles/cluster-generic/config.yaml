# Needs the extra pitfit[cluster]. The commands are SLURM's; for another scheduler, pass your own
# --cluster-generic-submit-cmd, -status-cmd and -cancel-cmd. Run times are in minutes.
__use_yte__: true
__definitions__:
  - import shlex, sys
  - command_line = " ".join(sys.argv)
executor: cluster-generic
cluster-generic-submit-cmd: >-
  sbatch --parsable --cpus-per-task={threads} --mem={resources.mem_mb} --time={resources.runtime}
  --output=.snakemake/cluster-%j.log
cluster-generic-cancel-cmd: scancel
# Without this, the run waits for ever on a job that SLURM killed. It knows nothing of other schedulers' jobs.
?if "--cluster-generic-submit-cmd" not in command_line or "sbatch" in command_line:
  cluster-generic-status-cmd: ?shlex.quote(sys.executable) + " -m pitfit.studies.slurm_status"
jobs: 20
# The most cores that one group of short jobs may ask for.
cores: 2
local-cores: 2
latency-wait: 30
group-components:
  appendix: 2
  results: 2
