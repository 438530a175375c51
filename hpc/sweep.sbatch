#!/usr/bin/env bash
# One run for each λ, into JOB-lambda-VALUE.h5:  sbatch sweep.sbatch JOB.toml [ARGUMENTS OF brwp run]
# For other values:  BRWP_LAMBDAS="1 3 10" sbatch --array=0-2 sweep.sbatch JOB.toml
# BRWP names the program if it is not on the PATH.
#SBATCH --job-name=brwp-sweep
##SBATCH --partition=NAME
##SBATCH --account=NAME
#SBATCH --array=0-3
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail

job=${1:?give a job file}
read -ra lambdas <<<"${BRWP_LAMBDAS:-15 30 45 60}"
lambda=${lambdas[SLURM_ARRAY_TASK_ID]:?BRWP_LAMBDAS has no value for task $SLURM_ARRAY_TASK_ID; match --array to it}

exec "${BRWP:-brwp}" run "$job" --set "prior.lambda=$lambda" \
    --out "$(basename "$job" .toml)-lambda-$lambda.h5" --resume "${@:2}"
