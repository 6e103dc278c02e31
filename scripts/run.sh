#!/usr/bin/env bash
# `make run`: the scheduler on this kernel if it has sched_ext, and otherwise in a guest.
# It first surveys colliding jobs on this machine, and times them with and without it.
set -euo pipefail
cd "$(dirname "$0")/.."

JOBS=4

# By its full path: sudo does not find a Node that came from nvm.
node=("$(command -v node)")
[ "$(id -u)" = 0 ] || node=(sudo "${node[@]}")

survey_jobs() {
	local threads workload
	threads=$(nproc)
	echo "$JOBS parallel jobs now collide on this machine, and \"aggsched survey\" watches them."
	# One command each: the processes of one share memory, and would count as one job.
	(
		for job in $(seq $JOBS); do
			build/aggsched-workload --pattern barrier --processes 1 --threads $((threads > 1 ? threads : 2)) \
				--name "job$job" --no-track --duration-ms 60000 --die-with-parent >/dev/null &
		done
		wait
	) &
	workload=$!
	echo
	"${node[@]}" dist/cli/main.js survey --pid $workload --duration 3s || echo "The rest needs no survey."
	echo
	kill $workload || :
	wait $workload || :
}

await_scheduler() {
	until grep -qs ^aggsched /sys/kernel/sched_ext/root/ops; do sleep 0.2; done
}

sample_workload() {
	await_scheduler
	exec build/aggsched-workload --processes 6 --threads 20 --duration-ms 86400000 >/dev/null
}

# Only what needs root anyway asks for a password.
if [ "${1:-}" = --in-guest ]; then
	:
elif [ "$(id -u)" = 0 ] || [ -d /sys/kernel/sched_ext ] || sudo --non-interactive true 2>/dev/null; then
	survey_jobs
else
	echo "As root, or after \"sudo -v\", this would begin with a survey of colliding jobs on this machine."
fi

if [ ! -d /sys/kernel/sched_ext ]; then
	if [ "${1:-}" = --in-guest ]; then
		echo "The guest's kernel has no sched_ext. Choose another with KERNEL=." >&2
		exit 1
	fi
	echo "This kernel has no sched_ext, so aggsched will run in a guest, beside a sample workload."
	scripts/deps.sh guest
	exec scripts/guest -- scripts/run.sh --in-guest
fi

echo "Timing $JOBS colliding jobs under both schedulers, once the kernel has checked aggsched."
"${node[@]}" scripts/time-both.js $JOBS
if [ -t 0 ] && [ -t 1 ]; then
	read -rt 20 -p "Next, aggsched stays loaded and shows its dashboard. Press Enter, or wait. " || echo
fi

[ "${1:-}" != --in-guest ] || sample_workload &

if [ -t 0 ] && [ -t 1 ]; then
	exec "${node[@]}" dist/cli/main.js load
fi
exec "${node[@]}" scripts/print-picks.js
