#!/usr/bin/env bash
# `make run`: the scheduler on this kernel if it has sched_ext, and otherwise in a guest.
# It first times the same parallel jobs with and without it.
set -euo pipefail
cd "$(dirname "$0")/.."

await_scheduler() {
	until grep -qs ^aggsched /sys/kernel/sched_ext/root/ops; do sleep 0.2; done
}

sample_workload() {
	await_scheduler
	exec build/aggsched-workload --processes 6 --threads 20 --duration-ms 86400000 >/dev/null
}

if [ ! -d /sys/kernel/sched_ext ]; then
	if [ "${1:-}" = --in-guest ]; then
		echo "The guest's kernel has no sched_ext. Choose another with KERNEL=." >&2
		exit 1
	fi
	echo "This kernel has no sched_ext, so aggsched will run in a guest, beside a sample workload."
	scripts/deps.sh guest
	exec scripts/guest -- scripts/run.sh --in-guest
fi

# By its full path: sudo does not find a Node that came from nvm.
node=("$(command -v node)")
[ "$(id -u)" = 0 ] || node=(sudo "${node[@]}")

echo "Four parallel jobs at once, under the stock scheduler and under aggsched; then in turn (limit)."
"${node[@]}" dist/cli/main.js bench --pattern barrier --processes 4 --bonus 5M --rounds 3 --run-time 1s
if [ -t 0 ] && [ -t 1 ]; then
	read -rt 20 -p "Next, aggsched stays loaded and shows its dashboard. Press Enter, or wait. " || echo
fi

[ "${1:-}" != --in-guest ] || sample_workload &

if [ -t 0 ] && [ -t 1 ]; then
	exec "${node[@]}" dist/cli/main.js load
fi
exec "${node[@]}" scripts/print-picks.js
