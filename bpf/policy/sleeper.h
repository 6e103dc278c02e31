/* SPDX-License-Identifier: MIT */
/*
 * The sleepers' allowance. Among 500 threads, one that ran for 0.1 ms would wait
 * 50 ms for the clock to catch up. So for a sleeping thread the clock runs as if
 * the crowd were small, within a budget that keeps the others' shares.
 */
#ifndef AGGSCHED_SLEEPER_H
#define AGGSCHED_SLEEPER_H

#include "policy/vruntime.h"

#define SMALL_CROWD 16
/* All of a CPU's sleepers together are given 1/25 of it, and cannot save that up for long. */
#define ALLOWANCE_PART 25
#define ALLOWANCE_WINDOW_NS (100 * (s64)NSEC_PER_MSEC)

/* Returns @lag plus the allowance. The runqueue lock of @cpu guards the budget. */
__noinline s64 add_allowance(u32 cpu, u32 ref, s64 lag, s64 slept_ns, u64 now)
{
	const struct thread *thread = thread_at(ref);
	struct queue *q = queue_of(cpu);
	u64 crowd = q ? READ_ONCE(q->weight) : 0, saved_ns, counted_ns, allowance;
	s64 room;

	if (!q || crowd <= SMALL_CROWD * NICE_0_WEIGHT || slept_ns <= 0)
		return lag;
	room = most_sleep_credit(thread, q->slice_ns) - lag;
	if (room <= 0)
		return lag;
	saved_ns = max(min(lead(now, q->allowance_used_until_ns), ALLOWANCE_WINDOW_NS), 0);
	counted_ns = min(slept_ns, ALLOWANCE_WINDOW_NS);
	allowance = min(counted_ns / SMALL_CROWD - to_vruntime(counted_ns, crowd), (u64)room);
	allowance = min(allowance, to_vruntime(saved_ns / ALLOWANCE_PART, thread->weight));
	q->allowance_used_until_ns =
		now - saved_ns + allowance * thread->weight / NICE_0_WEIGHT * ALLOWANCE_PART;
	return lag + allowance;
}

#endif
