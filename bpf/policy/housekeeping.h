/* SPDX-License-Identifier: MIT */
/* One timer's work: the CPUs that have no tick of ours. */
#ifndef AGGSCHED_HOUSEKEEPING_H
#define AGGSCHED_HOUSEKEEPING_H

#include "policy/balance.h"
#include "policy/frequency.h"

struct housekeeper {
	struct timer timer;
	u32 armed;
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

/* For a CPU without a tick of ours: a real-time one, or an idle one. Returns whether to look again. */
__noinline int look_after(u32 cpu, u64 now)
{
	const struct queue *q = queue_of(cpu);

	if (!q || q->current)
		return false;
	if (is_unserved(q, now))
		offer_waiting(cpu, now);
	/* CPUs that share a clock run at the highest of their targets, an idle one's too. */
	if (q->perf_target && is_target_stale(q, now))
		set_perf_target(cpu, now, 0, 1 << PERF_SHIFT);
	return q->stats.depth || q->perf_target > (1 << PERF_SHIFT) / 8;
}

static int on_housekeeping(void *map, u32 *key, struct housekeeper *housekeeper)
{
	u64 now = now_ns();
	u32 unfinished = opaque_zero;

	housekeeper->armed = false;
	if (!attached)
		return 0;
	for_each_below(cpu, config.nr_cpu_ids)
		unfinished |= look_after(cpu, now);
	if (unfinished)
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
