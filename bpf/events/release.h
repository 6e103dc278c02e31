/* SPDX-License-Identifier: MIT */
/*
 * cpu.max: the timer that ends a throttling, and puts the parked threads back where they were.
 *
 * The kernel takes a parked thread for runnable, so its watchdog goes on counting,
 * and no callback tells of a signal. So the timer also looks at the parked threads.
 */
#ifndef AGGSCHED_EVENTS_RELEASE_H
#define AGGSCHED_EVENTS_RELEASE_H

#include "placement/selection.h"
#include "throttle/throttle.h"

/*
 * Returns a thread to its queue, and offers it to an idle CPU if its own is busy.
 * A tick would find that CPU too late: a small quota is gone by then.
 */
__noinline int release(u32 ref)
{
	u32 cpu = thread_at(ref)->cpu;
	struct queue *q = queue_of(cpu);

	if (!park_or_release(ref, claim_here()) || !q)
		return 0;
	if (scx_bpf_test_and_clear_cpu_idle(cpu))
		q->balance.claimed = true;
	else
		offer(ref, 0);
	scx_bpf_kick_cpu(cpu, SCX_KICK_IDLE);
	return 0;
}

/* A review releases the threads or, while the throttling lasts, finds those that must run. */
static int on_quota_timer(void *map, u32 *key, struct quota *quota)
{
	u32 slot = *key, batch;
	u64 wait_ns;

	follow_controls(slot);
	wait_ns = min(review_throttling(slot, false), REVIEW_NS);
	if (!wait_ns || !quota->unreviewed)
		quota->unreviewed = READ_ONCE(quota->nr_parked);
	batch = min(quota->unreviewed, MOST_RELEASES);
	quota->unreviewed -= batch;
	if (quota->unreviewed)
		wait_ns = SHORTEST_SLICE_NS;
	/* Without a timer, nothing may stay parked. */
	if (wait_ns && !start_timer(&quota->timer, wait_ns, 0)) {
		review_throttling(slot, true);
		batch = READ_ONCE(quota->nr_parked);
	}
	for_each_below(step, batch) {
		u32 ref = READ_ONCE(quota->parked.oldest);

		if (ref && unpark(ref, PARKED_IN(slot), claim_here()))
			release(ref);
	}
	return 0;
}

#endif
