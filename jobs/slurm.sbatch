#!/bin/bash
# A sweep on a Slurm allocation. From an environment with rpnn installed:
#
#   sbatch jobs/slurm.sbatch configs/stiffness.yaml results/stiffness [options of rpnn sweep]
#
# Results end up in the second argument, as the allocation's first node sees it: choose a file
# system that outlives the job, or s3://BUCKET/PREFIX. Shortly before its time limit the job
# requeues itself, and then resumes the sweep. So does submitting it again.
#
#SBATCH --job-name=rpnn-sweep
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=12:00:00
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -euo pipefail

most_requeues=${RPNN_MOST_REQUEUES:-10}
restarts=${SLURM_RESTART_COUNT:-0}
usage="usage: sbatch jobs/slurm.sbatch CONFIG OUT [options of rpnn sweep]"
config=${1:?$usage}
out=${2:?$usage}
shift 2

# Only the processes started here are stopped. `ray stop` would end other users' clusters too.
stop_all() {
    trap '' TERM USR1
    if [[ -n ${driver:-} ]]; then  # first, so that it stores its rows while Ray is still up
        kill "$driver" 2>/dev/null && wait "$driver" || true
    fi
    kill $(jobs -p) 2>/dev/null || true
    wait
}
at_time_limit() {
    stop_all
    if ((restarts < most_requeues)); then
        echo "The time limit is near, so this job requeues itself."
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "The time limit is near, after $restarts requeues. Submit again to resume." >&2
    fi
    exit 143
}
trap stop_all EXIT
trap 'exit 143' TERM
trap at_time_limit USR1

echo "Start $((restarts + 1)) of job $SLURM_JOB_ID, on $SLURM_JOB_NODELIST, at $(date)"
rpnn sweep "$config" --out "$out" --dry-run "$@"  # refuse a mistake before Ray starts

# A token for this job alone. srun hands it to the other nodes with the environment.
RAY_AUTH_TOKEN=$(python -c "import secrets; print(secrets.token_hex(32))")
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
cpus=()
for group in ${SLURM_JOB_CPUS_PER_NODE//,/ }; do  # such as 64(x2),48
    [[ $group =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]]
    for _ in $(seq "${BASH_REMATCH[3]:-1}"); do cpus+=("${BASH_REMATCH[1]}"); done
done
port=$((6380 + SLURM_JOB_ID % 1000))
address=${nodes[0]}:$port

# One core is for the driver and MLflow, unless it is the only one.
head_cpus=$((cpus[0] > 1 || ${#nodes[@]} > 1 ? cpus[0] - 1 : 1))
ray start --head --block --port="$port" --include-dashboard=false --num-cpus="$head_cpus" >/dev/null &
head=$!
until (: <"/dev/tcp/${nodes[0]}/$port") 2>/dev/null && pgrep --parent "$head" raylet >/dev/null; do
    kill -0 "$head" 2>/dev/null || { echo "Ray's head node did not start." >&2; exit 1; }
    sleep 1
done

# One step a node, so that losing a node ends only its own. The sweep uses nodes as they join.
keep_worker() {
    trap 'kill $(jobs -p) 2>/dev/null; wait; exit' TERM
    for attempt in 1 2 3 4 5; do
        srun --quiet --nodes=1 --ntasks=1 --nodelist="$1" --cpus-per-task="$2" \
            ray start --block --address="$address" --num-cpus="$2" >/dev/null &
        wait $! || true
        echo "Ray on $1 has ended (attempt $attempt of 5)." >&2
        sleep $((5 * attempt)) &
        wait $!
    done
}
for ((k = 1; k < ${#nodes[@]}; k++)); do
    keep_worker "${nodes[k]}" "${cpus[k]}" &
done

rpnn sweep "$config" --out "$out" --address "$address" "$@" &
driver=$!
wait "$driver"  # in the background, so that the shell can act on a signal
