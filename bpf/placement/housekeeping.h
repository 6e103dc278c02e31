/* SPDX-License-Identifier: MIT */
/* One timer's work: the CPUs that have no tick of ours. */
#ifndef AGGSCHED_PLACEMENT_HOUSEKEEPING_H
#define AGGSCHED_PLACEMENT_HOUSEKEEPING_H

#include "core/frequency.h"
#include "placement/steal.h"

struct housekeeper {
	struct timer timer;
	u32 armed;
	/* A round of the machine goes in steps, each short whatever its size. */
	u32 next_cpu, needs_round;
};

ARRAY_MAP(housekeepers, struct housekeeper, 1);

/* Each tick asks for it, so an idle machine has no timer of ours. */
static __always_inline void request_housekeeping(void)
{
	struct housekeeper *housekeeper = lookup(&housekeepers, 0);

	if (housekeeper && !READ_ONCE(housekeeper->armed) &&
	    !__sync_lock_test_and_set(&housekeeper->armed, true) &&
	    !start_timer(&housekeeper->timer, HOUSEKEEPING_NS, 0))
		housekeeper->armed = false;
}

/*
 * While a CPU comes or goes, the kernel calls neither ops.enqueue nor ops.dispatch for it. A kernel
 * thread whose slice ends then is put in the local queue, and the CPU idles until it is woken.
 * Returns whether to look again.
 */
static __always_inline bool wake_if_stalled(const struct queue *q, u32 cpu)
{
	if (!q->ended_kernel_slice || q->tickless)
		return false;
	scx_bpf_kick_cpu(cpu, SCX_KICK_IDLE);
	return true;
}

/* For a CPU without a tick of ours: a real-time one, or an idle one. Returns whether to look again. */
__noinline int look_after(u32 cpu, u64 now)
{
	struct queue *q = queue_of(cpu);

	if (!q)
		return false;
	if (q->current)
		return wake_if_stalled(q, cpu);
	if (is_unserved(q, now))
		offer_waiting(cpu, now);
	/* CPUs that share a clock run at the highest of their targets, an idle one's too. */
	if (q->frequency.perf_target > LOW_PERF && is_target_stale(q, now) &&
	    !q->frequency.is_target_due) {
		q->frequency.is_target_due = true;
		scx_bpf_kick_cpu(cpu, SCX_KICK_IDLE);
	}
	return q->stats.depth ||
	       (q->frequency.perf_target > LOW_PERF && !q->frequency.is_target_due);
}

static int on_housekeeping(void *map, u32 *key, struct housekeeper *housekeeper)
{
	u64 now = now_ns();

	for_each_below(step, MOST_VISITS) {
		if (attached && housekeeper->next_cpu < config.nr_cpu_ids)
			housekeeper->needs_round |= look_after(housekeeper->next_cpu++, now);
	}
	if (attached && housekeeper->next_cpu < config.nr_cpu_ids &&
	    start_timer(&housekeeper->timer, SHORTEST_SLICE_NS, 0))
		return 0;
	housekeeper->next_cpu = 0;
	housekeeper->armed = false;
	if (__sync_lock_test_and_set(&housekeeper->needs_round, false) && attached)
		request_housekeeping();
	return 0;
}

static __always_inline s32 start_housekeeping(void)
{
	struct housekeeper *housekeeper = lookup(&housekeepers, 0);

	if (!housekeeper || init_timer(&housekeeper->timer, &housekeepers, on_housekeeping))
		return -ENOMEM;
	request_housekeeping();
	return 0;
}

#endif
