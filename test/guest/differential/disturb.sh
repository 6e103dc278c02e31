#!/usr/bin/env bash
# Runs in the guest until killed: all that can happen to a thread, done to the given processes
# and to others beside them.
set -euo pipefail
pids=("$@")

# It starts real-time, and an equal share beside the crowd would leave it only a few turns.
# Nice values below add to this one.
renice -n -15 -p $$ >/dev/null
chrt --other --pid 0 $$

spin() {
	exec "$@" sh -c 'while :; do :; done'
}

# So light that it gets to run only by being overdue.
spin taskset -c 1 chrt --idle 0 &
spin nice -n 20 &
spin nice -n 13 &

aggsched-workload --name sleeper --processes 1 --threads 2 --block 4K --sleeper-us 3000 \
	--duration-ms 900000 --no-track --die-with-parent >/dev/null &

masks=(1 3 2 3)
nices=(-4 0 3 0 10)
for ((turn = 0; ; turn++)); do
	pid=${pids[turn % ${#pids[@]}]}
	tids=(/proc/"$pid"/task/*)
	tid=${tids[turn % ${#tids[@]}]##*/}
	taskset -p "${masks[turn % 4]}" "$tid" >/dev/null
	renice -n "${nices[turn % 5]}" -p "$tid" >/dev/null
	aggsched-workload --name brief --processes 2 --threads 3 --block 4K --sweeps 3 --no-track >/dev/null
	echo "turn $turn"
	sleep 0.1
done
