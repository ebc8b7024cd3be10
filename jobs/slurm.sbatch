#!/bin/bash
# A sweep on a Slurm allocation. From an environment with rpnn installed:
#
#   sbatch jobs/slurm.sbatch configs/stiffness.yaml results/stiffness [options of rpnn sweep]
#
# Results end up in the second argument, as seen from the allocation's first node: choose a file
# system that outlives the job. Submitting again, or being requeued, resumes the sweep.
#
#SBATCH --job-name=rpnn-sweep
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=12:00:00
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --signal=B:TERM@60
set -euo pipefail

usage="usage: sbatch jobs/slurm.sbatch CONFIG OUT [options of rpnn sweep]"
config=${1:?$usage}
out=${2:?$usage}
shift 2
rpnn sweep "$config" --out "$out" --dry-run "$@"  # refuse a mistake before Ray starts

# A token for this job alone. srun hands it to the other nodes with the environment.
RAY_AUTH_TOKEN=$(python -c "import secrets; print(secrets.token_hex(32))")
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((6380 + SLURM_JOB_ID % 1000))
address=${nodes[0]}:$port

# Only the processes started here are stopped. `ray stop` would end other users' clusters too.
trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT
trap 'exit 143' TERM

ray start --head --block --port="$port" --include-dashboard=false \
    --num-cpus=$((SLURM_CPUS_ON_NODE - 1)) &  # one core is for the driver and MLflow
for attempt in $(seq 60); do
    ray health-check --address="$address" &>/dev/null && break
    ((attempt < 60)) || { echo "Ray's head node did not start" >&2; exit 1; }
    sleep 2
done

# One step a node, so that losing a node ends only its own. The sweep uses nodes as they join.
for node in "${nodes[@]:1}"; do
    srun --nodes=1 --ntasks=1 --nodelist="$node" --cpus-per-task="$SLURM_CPUS_ON_NODE" \
        ray start --block --address="$address" --num-cpus="$SLURM_CPUS_ON_NODE" &
done

rpnn sweep "$config" --out "$out" --address "$address" "$@" &
wait $!  # in the background, so that the shell can act on a signal
