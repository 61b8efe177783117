#!/usr/bin/env bash
# Runs the workflow through a real one-node SLURM, with both cluster profiles, and compares with a local run.
# Under each profile it first cancels a job, and checks that the run ends.
# Needs root, and Debian's slurm-wlm, munge and iproute2. The daemons live in private network, mount and
# process namespaces: they cannot see or change a real cluster, and they end when this script does.
set -euo pipefail

if [[ ${1:-} != --inside ]]; then
    for tool in slurmctld slurmd munged ip unshare; do
        command -v "$tool" >/dev/null || { echo "needs $tool: apt-get install slurm-wlm munge iproute2" >&2; exit 1; }
    done
    [[ $EUID == 0 ]] || { echo "needs root, to make the namespaces" >&2; exit 1; }
    work=$(mktemp -d)
    chmod 755 "$work"
    if unshare --net --mount --pid --uts --fork --kill-child --mount-proc "$0" --inside "$work"; then
        rm -r "$work"
        exit 0
    fi
    echo "failed; the logs are in $work" >&2
    exit 1
fi

[[ $$ == 1 ]] || { echo "--inside is for this script's own use" >&2; exit 1; }
work=$2
unset "${!SLURM_@}"
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # name resolution wants an address other than 127.0.0.1
mkdir "$work"/{etc,state,spool}
cat >"$work/etc/slurm.conf" <<CONF
ClusterName=pitfit
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc=$work/jobs.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=test Nodes=ALL Default=YES State=UP
CONF
# The executor plugin drops SLURM_CONF, so the file has to appear at the default path.
mount --bind "$work/etc" /etc/slurm
(umask 077 && head -c 128 /dev/urandom >"$work/munge.key")
munged --force --key-file="$work/munge.key" --socket="$work/munge.socket" --pid-file="$work/munged.pid" \
    --log-file="$work/munged.log" --seed-file="$work/munged.seed"
slurmctld
slurmd
timeout 60 bash -c 'until [[ $(sinfo --noheader --format=%t) == idle ]]; do sleep 1; done'

slurm=(pitfit reproduce "$work/slurm" --profile slurm -- --slurm-status-command squeue
    --slurm-init-seconds-before-status-checks 3 --seconds-between-status-checks 3)
generic=(pitfit reproduce "$work/generic" --profile cluster-generic -- --seconds-between-status-checks 3)

cancel_a_job_of() {
    timeout 180 "$@" &
    local run=$! status=0
    timeout 60 bash -c 'until [[ $(squeue --noheader --states=RUNNING) ]]; do sleep 0.2; done'
    scancel "$(squeue --noheader --states=RUNNING --format=%i | sed -n 1p)"
    wait "$run" || status=$?
    [[ $status == 1 ]] || { echo "after a cancelled job the run should fail, but its status is $status" >&2; exit 1; }
}

cancel_a_job_of "${slurm[@]}"
"${slurm[@]}"
cancel_a_job_of "${generic[@]}"
"${generic[@]}"
pitfit reproduce "$work/local"

cd "$work/local"
for table in $(find results -name '*.csv' -o -name '*.md'); do
    cmp "$table" "$work/slurm/$table"
    cmp "$table" "$work/generic/$table"
done
completed=$(grep -c JobState=COMPLETED "$work/jobs.log")
kill "$(cat "$work/slurmd.pid")" "$(cat "$work/slurmctld.pid")" "$(cat "$work/munged.pid")"
echo "$completed SLURM jobs ran. Both profiles ended after a cancelled job, and then gave the local run's tables byte for byte."
