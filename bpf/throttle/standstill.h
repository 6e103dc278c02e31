/* SPDX-License-Identifier: MIT */
/*
 * cpu.max: a throttled cgroup's threads keep their order. They leave a CPU one by one, and its
 * clock jumps as those with credit go. That would pay the others' debts in every period, and light
 * threads would get as much of the quota as heavy ones. So a thread is parked with no more credit
 * than it had when its CPU first saw the throttling.
 */
#ifndef AGGSCHED_THROTTLE_STANDSTILL_H
#define AGGSCHED_THROTTLE_STANDSTILL_H

#include "core/commit.h"
#include "throttle/meter.h"

/* Names a thread's throttling by the end of its period; 0 if there is none. */
__noinline u32 throttling_of(u32 ref)
{
	u32 slot = throttled_level(thread_at(ref)->next_cgroup);
	const struct quota *quota = slot ? quota_of(slot) : NULL;

	return quota ? quota->period_end_ns >> 10 | 1 : 0;
}

__noinline int note_lag(u32 ref, u64 clock)
{
	const struct thread *thread = thread_at(ref);
	struct parking *parking = parking_of(ref);
	u32 throttling = throttling_of(ref);

	if (!parking || !throttling || parking->throttling == throttling)
		return 0;
	parking->throttling = throttling;
	parking->first_lag_ns =
		to_cpu_time(lead(clock, thread->node.key), thread->weight, MAX_LAG_NS);
	return 0;
}

/*
 * Comes before a pick, at which @prev has run for @runtime_ns in all, or is 0. Each throttling
 * costs a CPU one short walk.
 */
__noinline int note_lags(u32 cpu, u32 prev, u64 runtime_ns)
{
	struct meter *meter = meter_of(cpu);
	const struct queue *q = queue_of(cpu);
	u32 throttling, steps = opaque_zero;

	if (!q || !meter || !q->stats.depth)
		return 0;
	throttling = throttling_of(prev) ?: throttling_of(first_thread(q));
	if (!throttling || throttling == meter->noted_throttling)
		return 0;
	meter->noted_throttling = throttling;
	if (prev && prev == q->current) {
		charge_tick(cpu, runtime_ns, now_ns());
		note_lag(prev, q->clock);
	}
	for_each_waiter(ref, q) {
		note_lag(ref, q->clock);
		if (++steps == MOST_MOVES)
			break;
	}
	return 0;
}

/* For a thread that has left its queue, @lag behind the clock. */
static __always_inline s64 parked_lag(u32 ref, const struct parking *parking, s64 lag)
{
	s64 most_ns = PARKED_CREDIT_NS;

	if (parking->throttling == throttling_of(ref))
		most_ns = min(most_ns, parking->first_lag_ns);
	return min(lag, to_lag(most_ns, thread_at(ref)->weight));
}

#endif
