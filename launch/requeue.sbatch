#!/usr/bin/env bash
# Invert for as long as it takes: near the time limit, stop, join the queue again, and resume.
#
#   sbatch requeue.sbatch JOB [OPTION...]
#
#SBATCH --job-name=mpifwi
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

most_restarts=50 # in case one iteration outlasts the time limit
warned=false
trap 'warned=true; kill -USR1 "${step:-}" 2>/dev/null' USR1

# Load modules and activate mpifwi's environment here, unless you submit from it.

# The site's default MPI plug-in comes first. If the ranks cannot meet under it, try the others.
for plugin in pmix pmi2; do
    srun mpifwi --version &>/dev/null && break
    export SLURM_MPI_TYPE=$plugin
done

# --wait ends the job if a rank dies, yet lets ranks that stop together each give their status.
srun --kill-on-bad-exit=0 --wait=15 mpifwi invert "$@" --resume &
step=$! # in the background, since bash runs no trap during a command in the foreground
while kill -0 "$step" 2>/dev/null; do wait "$step"; done # a signal cuts a wait short
wait "$step"
status=$?

# Only a stop at the warning is requeued: not a failure, a failed verdict (3), or scancel.
if $warned && ((status == 75 && ${SLURM_RESTART_COUNT:-0} < most_restarts)); then
    echo "Stopped with status $status at SLURM's warning; joining the queue again." >&2
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
