#!/usr/bin/env bash
# Invert in the image of docker/Dockerfile, with one container for each rank.
#
#   docker build -f docker/Dockerfile -t mpifwi .
#   apptainer build mpifwi.sif docker-daemon://mpifwi:latest
#   sbatch apptainer.sbatch mpifwi.sif JOB [OPTION...]
#
#SBATCH --job-name=mpifwi
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@60
set -euo pipefail

image=$1
job=$(realpath "$2")

export PMIX_MCA_gds=hash    # the PMIx versions inside and outside may differ
export PMIX_MCA_psec=native # the image has no munge
# Ranks in different containers may not read each other's memory.
export OMPI_MCA_btl_vader_single_copy_mechanism=none

# Add a --bind for each other folder that the job names.
contained=(apptainer exec --bind "$(dirname "$job")" "$image" mpifwi)

# The site's default MPI plug-in comes first. The image's Open MPI is sure to meet under pmix.
srun "${contained[@]}" --version &>/dev/null || export SLURM_MPI_TYPE=pmix

srun --kill-on-bad-exit=0 --wait=15 "${contained[@]}" invert "$job" "${@:3}" --resume
