#!/usr/bin/env bash
# Invert on several nodes. The job's files must be on a file system that they share.
#
#   sbatch several-nodes.sbatch JOB [OPTION...]
#
#SBATCH --job-name=mpifwi
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@60
set -euo pipefail

# Load modules and activate mpifwi's environment here, unless you submit from it.

# Open MPI needs pmix, and MPICH pmi2. `srun --mpi=list` shows what the cluster has.
# --wait ends the job if a rank dies, yet lets ranks that stop together each give their status.
srun --mpi="${SLURM_MPI_TYPE:-pmix}" --kill-on-bad-exit=0 --wait=15 mpifwi invert "$@" --resume
