#!/usr/bin/env bash
# One inversion for each seed, or for each line of a file of settings, in run-0, run-1 and so on.
# The runs share the data file, so make it first, with `mpifwi import` or `mpifwi model`.
#
#   sbatch --array=0-4 array.sbatch JOB
#   sbatch --array=0-4 array.sbatch JOB SETTINGS
#
# Each line of SETTINGS holds section.key=value pairs, with semicolons between them:
#
#   sparsity.transform="dct"; inversion.supershots=2
#
#SBATCH --job-name=mpifwi
#SBATCH --array=0-2
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60
set -euo pipefail

# Load modules and activate mpifwi's environment here, unless you submit from it.

task=$SLURM_ARRAY_TASK_ID
options=(--set "output.dir=\"run-$task\"")
if (($# < 2)); then
    options+=(--set "inversion.seed=$task")
else
    mapfile -t lines < <(sed '1s/^\xef\xbb\xbf//; s/\r$//' "$2" | grep -vE '^\s*(#|$)')
    if ((task >= ${#lines[@]})); then
        echo "$2 has ${#lines[@]} lines of settings, so there is none for task $task." >&2
        exit 2
    fi
    while read -r pair; do
        [[ -z $pair ]] || options+=(--set "$pair")
    done <<<"${lines[task]//;/$'\n'}"
fi
exec mpifwi invert "$1" "${options[@]}" --resume -n "$SLURM_NTASKS"
