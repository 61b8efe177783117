# Needs the extra pitfit[slurm]. Add your site's details with, for example,
#   --default-resources slurm_account=mine slurm_partition=short
executor: slurm
jobs: 20
# The most cores that one group of short jobs may ask for.
cores: 2
local-cores: 2
latency-wait: 30
group-components:
  appendix: 2
  results: 2
