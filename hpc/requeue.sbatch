#!/usr/bin/env bash
# A run longer than the time limit:  sbatch requeue.sbatch JOB.toml [ARGUMENTS OF brwp run]
# BRWP_DIST names the program if it is not on the PATH.
#SBATCH --job-name=brwp
##SBATCH --partition=NAME
##SBATCH --account=NAME
#SBATCH --ntasks=16
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# The ranks get this many seconds for one more step and a checkpoint.
#SBATCH --signal=USR1@120
set -euo pipefail

# A signal to the whole job must leave this shell alive to requeue it.
trap : USR1

status=0
# --wait ends the other ranks a minute after one has died.
srun --mpi="${BRWP_MPI:-pmix}" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --wait=60 \
    "${BRWP_DIST:-brwp-dist}" run "${1:?give a job file}" --resume "${@:2}" || status=$?

if ((status == 75)); then
    echo "brwp stopped at a checkpoint; requeueing job $SLURM_JOB_ID" >&2
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
