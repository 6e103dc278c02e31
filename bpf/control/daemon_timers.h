/* SPDX-License-Identifier: MIT */
/* What the daemon's thread runs on PREEMPT_RT, in place of the kernel's timers. */
#ifndef AGGSCHED_CONTROL_DAEMON_TIMERS_H
#define AGGSCHED_CONTROL_DAEMON_TIMERS_H

#include "core/slice.h"
#include "events/release.h"
#include "gang/ranks.h"
#include "placement/housekeeping.h"

struct timer_walk {
	u64 now_ns, earliest_ns;
};

/* Unsets a timer if it is due, and else notes its time. */
static __always_inline bool expires(struct timer *timer, struct timer_walk *walk)
{
	u64 due_ns = READ_ONCE(timer->due_ns);

	if (!due_ns)
		return false;
	if (due_ns <= walk->now_ns && __sync_bool_compare_and_swap(&timer->due_ns, due_ns, 0))
		return true;
	walk->earliest_ns = min(walk->earliest_ns, due_ns);
	return false;
}

__noinline int visit_cpu_timers(u32 cpu, struct timer_walk *walk)
{
	struct examiner *examiner = lookup(&examiners, cpu);
	struct meter *meter = meter_of(cpu);
	struct queue *q = queue_of(cpu);

	if (walk && q && expires(&q->slice_timer, walk))
		on_slice_timer(NULL, &cpu, q);
	if (walk && meter && expires(&meter->timer, walk))
		on_meter_timer(NULL, &cpu, meter);
	if (walk && examiner && expires(&examiner->timer, walk))
		on_examiner_timer(NULL, &cpu, examiner);
	return 0;
}

/* Serves the timers that were due at @now, and returns the time of the first other one. */
static __noinline u64 visit_timers(u64 now)
{
	struct timer_walk walk = {now, NEVER_NS};
	struct housekeeper *housekeeper = lookup(&housekeepers, 0);
	const struct pool *pool = lookup(&pools, CGROUP_POOL);

	if (!housekeeper || !pool)
		return NEVER_NS;
	for_each_below(cpu, config.nr_cpu_ids)
		visit_cpu_timers(cpu, &walk);
	for_each_below(slot, pool->high_water + 1) {
		struct quota *quota = quota_of(slot);

		if (quota && expires(&quota->timer, &walk))
			on_quota_timer(NULL, &(u32){slot}, quota);
	}
	if (expires(&housekeeper->timer, &walk))
		on_housekeeping(NULL, NULL, housekeeper);
	return walk.earliest_ns;
}

SEC("syscall")
int run_timers(u64 *wait_ns)
{
	u64 next_ns, now;

	if (!config.daemon_timers)
		return EINVAL;
	WRITE_ONCE(next_look_ns, 0);
	visit_timers(bpf_ktime_get_ns());
	/* A timer that is set from here on asks for a call, until the next look is known. */
	__sync_lock_test_and_set(&next_look_ns, NEVER_NS);
	next_ns = visit_timers(0);
	now = bpf_ktime_get_ns();
	next_ns = min(next_ns, now + LONGEST_TIMER_WAIT_NS);
	WRITE_ONCE(next_look_ns, next_ns);
	*wait_ns = max(lead(next_ns, now), 0);
	return 0;
}

#endif
