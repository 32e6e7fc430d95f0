#!/bin/sh
# sbatch examples/slurm.sbatch jobs.txt     runs a batch
# sbatch examples/slurm.sbatch --resume     finishes one whose allocation ended
#SBATCH --ntasks=64
# A whole core for each task, since Slurm puts no two steps on one.
#SBATCH --hint=nomultithread
#SBATCH --time=04:00:00
# Go on without a node that fails.
#SBATCH --no-kill
# Stop in good order a minute before the time limit.
#SBATCH --signal=B:TERM@60

exec bscale run --runner slurm --first-budget 5s "$@"
