# How the Snakemake workflow catalog presents this workflow.
usage:
  mandatory-flags:
    desc: >-
      No flag is needed. A deployed copy also needs the library pitfit, installed beside Snakemake from the same commit.
  software-stack-deployment:
    conda: true
  report: true
