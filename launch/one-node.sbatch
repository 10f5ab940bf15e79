#!/usr/bin/env bash
# Invert on one node, with mpifwi's own choice of launcher.
#
#   sbatch one-node.sbatch JOB [OPTION...]
#
#SBATCH --job-name=mpifwi
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60
set -euo pipefail

# Load modules and activate mpifwi's environment here, unless you submit from it.

exec mpifwi invert "$@" --resume -n "$SLURM_NTASKS"
