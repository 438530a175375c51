#!/usr/bin/env bash
# MPI ranks with several threads each:  sbatch hybrid.sbatch JOB.toml [ARGUMENTS OF brwp run]
# BRWP_DIST names the program if it is not on the PATH.
#SBATCH --job-name=brwp
##SBATCH --partition=NAME
##SBATCH --account=NAME
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=4
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
set -euo pipefail

# Near the time limit the ranks checkpoint and exit 75. Submit the same line again to carry on.
# --wait ends the other ranks a minute after one has died.
srun --mpi="${BRWP_MPI:-pmix}" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --wait=60 \
    "${BRWP_DIST:-brwp-dist}" run "${1:?give a job file}" --resume "${@:2}"
