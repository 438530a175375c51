#!/usr/bin/env bash
# A one-node Slurm on loopback, for trying job scripts. It needs root.
#   hpc/local-slurm.sh start DIR    then: export SLURM_CONF=DIR/slurm.conf
#   hpc/local-slurm.sh stop DIR
set -euo pipefail

usage="usage: $0 start|stop DIR"
action=${1:?$usage}
folder=$(realpath -m "${2:?$usage}")
export SLURM_CONF=$folder/slurm.conf PATH=$PATH:/usr/sbin

# Waits up to a minute for a command to succeed.
await() {
    for _ in {1..300}; do
        "$@" && return
        sleep 0.2
    done
    return 1
}

is_idle() { [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]; }
is_empty() { [[ -z $(squeue --noheader 2>/dev/null) ]]; }
is_gone() { ! grep -qs -e slurm -e munged "/proc/$1/cmdline"; }

launch() {
    "$@" >"$folder/$1.log" 2>&1 </dev/null &
    echo $! >"$folder/$1.started"
}

start() {
    [[ $folder != *[[:space:]]* ]] || { echo "slurm.conf cannot hold a path with spaces; choose another DIR" >&2; exit 2; }
    [[ ! -e $folder/munged.started ]] || { echo "a Slurm was started in $folder; stop it first" >&2; exit 2; }
    mkdir -p "$folder/state" "$folder/spool"
    (umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
    # Ports of its own keep it clear of any Slurm that the machine runs.
    local port=${BRWP_SLURM_PORT:-16817}
    cat >"$SLURM_CONF" <<CONF
ClusterName=local
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$port
SlurmdPort=$((port + 1))
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$folder/munge.sock
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/ctld.pid
SlurmdPidFile=$folder/d.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=16 RealMemory=16000
PartitionName=debug Nodes=ALL Default=YES State=UP
CONF
    launch munged -F --force --key-file="$folder/munge.key" --socket="$folder/munge.sock" \
        --pid-file="$folder/munge.pid" --seed-file="$folder/munge.seed"
    if await test -S "$folder/munge.sock"; then
        launch slurmctld -D -c
        launch slurmd -D -N localhost
        await is_idle && echo "export SLURM_CONF=$SLURM_CONF" && return
    fi
    echo "Slurm did not start; see the logs in $folder" >&2
    stop
    exit 1
}

stop() {
    if [[ -e $folder/slurmctld.started ]]; then
        scancel --partition=debug && await is_empty || echo "some jobs could not be cancelled" >&2
    fi
    for daemon in slurmd slurmctld munged; do
        [[ -e $folder/$daemon.started ]] || continue
        pid=$(<"$folder/$daemon.started")
        is_gone "$pid" || { kill "$pid" && await is_gone "$pid"; }
        rm "$folder/$daemon.started"
    done
}

case $action in
start) start ;;
stop) stop ;;
*) echo "$usage" >&2 && exit 2 ;;
esac
