#!/usr/bin/env bash
# A stack of slices, one rank for each at a time:  sbatch --ntasks=N slices.sbatch JOB.toml [ARGUMENTS OF brwp run]
# N is best the number of slices, or a whole share of it. At the time limit the job requeues itself, and goes on
# with the slices that are left. BRWP_DIST names the program if it is not on the PATH.
#SBATCH --job-name=brwp-slices
##SBATCH --partition=NAME
##SBATCH --account=NAME
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=4
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=USR1@120
set -euo pipefail

# A signal to the whole job must leave this shell alive to requeue it.
trap : USR1

status=0
srun --mpi="${BRWP_MPI:-pmix}" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --wait=60 \
    "${BRWP_DIST:-brwp-dist}" run "${1:?give a job file}" --resume "${@:2}" || status=$?

case $status in
75) exec scontrol requeue "$SLURM_JOB_ID" ;;
1) echo "If only some slices failed, the result holds the rest; see its warnings." >&2 ;;
esac
exit "$status"
