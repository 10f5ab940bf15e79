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

# The site's default MPI plug-in comes first. If the ranks cannot meet under it, try the others.
for plugin in pmix pmi2; do
    srun mpifwi --version &>/dev/null && break
    export SLURM_MPI_TYPE=$plugin
done

# --wait ends the job if a rank dies, yet lets ranks that stop together each give their status.
srun --kill-on-bad-exit=0 --wait=15 mpifwi invert "$@" --resume
