#!/usr/bin/env bash
# Invert in 3-D: one rank on each node, with all of its cores as threads and all of its memory.
# Give a node to each frequency of an iteration. `mpifwi check` says what a rank needs.
#
#   sbatch 3d.sbatch JOB [OPTION...]
#
# Where one node cannot hold a factorisation, let four share each through MUMPS:
#
#   sbatch --nodes=8 3d.sbatch JOB --set solver.ranks_per_matrix=4
#
#SBATCH --job-name=mpifwi
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --mem=0
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@900
set -euo pipefail

# Load modules and activate mpifwi's environment here, unless you submit from it.
# Leave OMP_NUM_THREADS unset: each rank takes the cores that SLURM gives it.

export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK # some releases of srun do not inherit it

# The site's default MPI plug-in comes first. If the ranks cannot meet under it, try the others.
for plugin in pmix pmi2; do
    srun mpifwi --version &>/dev/null && break
    export SLURM_MPI_TYPE=$plugin
done

# --wait ends the job if a rank dies, yet lets ranks that stop together each give their status.
srun --kill-on-bad-exit=0 --wait=15 mpifwi invert "$@" --resume
