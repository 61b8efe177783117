"""A SLURM job's state in the words of Snakemake's generic executor: python -m pitfit.studies.slurm_status JOB."""

import re
import subprocess
import sys

FAILED = {"BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"}


def status(submitted: str) -> str:
    """A job's state. `submitted` is what sbatch printed: "12", "12;cluster" or "Submitted batch job 12"."""
    found = re.search(r"(\d+)(?:(?:;| on cluster )(\S+))?", submitted)
    if not found:
        sys.exit(f"{submitted!r} holds no SLURM job number; pass your own --cluster-generic-status-cmd")
    cluster = [f"--clusters={found[2]}"] if found[2] else []
    # squeue, since sacct needs accounting, which not every cluster has.
    command = ["squeue", "--noheader", "--states=all", "--format=%T", f"--jobs={found[1]}", *cluster]
    reply = subprocess.run(command, capture_output=True, text=True, check=False)
    if reply.returncode and "Invalid job id" not in reply.stderr:
        print(reply.stderr.strip(), file=sys.stderr)
        return "running"  # a busy controller says nothing of the job
    states = [line.strip() for line in reply.stdout.splitlines() if line.strip() and not line.startswith("CLUSTER:")]
    if FAILED.intersection(states):
        return "failed"
    # SLURM forgets a job some minutes after its end. Snakemake then finds out from the outputs whether it worked.
    return "success" if set(states) <= {"COMPLETED"} else "running"


if __name__ == "__main__":
    print(status(sys.argv[1]))
