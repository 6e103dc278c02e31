/* SPDX-License-Identifier: MIT */
/*
 * Among 500 threads, one that ran for 0.1 ms would wait 50 ms for the clock to catch up.
 * So a crowd's sleepers share an allowance that pays their debts. The runqueue lock guards it.
 */
#ifndef AGGSCHED_CORE_ALLOWANCE_H
#define AGGSCHED_CORE_ALLOWANCE_H

#include "core/ownership.h"

/* Pays the debt of a thread whose @lag is negative, if it may. */
static __always_inline bool forgive(struct queue *q, const struct thread *thread, s64 lag, u64 now)
{
	s64 cost_ns = (u64)-lag * thread->weight / NICE_0_WEIGHT * CROWD_PART;
	s64 saved_ns = min(lead(now, q->allowance_used_until_ns), LONGEST_RUN_NS);

	if (q->stats.depth < CROWD_PART || thread->is_patient || thread->is_member ||
	    is_idle_class(thread) || thread->burst_ns >= q->settings.slice_ns || cost_ns > saved_ns)
		return false;
	q->allowance_used_until_ns = now - saved_ns + cost_ns;
	return true;
}

/* A sleeper that found the allowance spent waits for that to come back, not for the clock. */
__noinline int forgive_waiting(u32 cpu, u64 now)
{
	struct queue *q = queue_of(cpu);
	u32 ref = q ? first_by_deadline(q) : 0;
	const struct thread *thread = thread_at(ref);
	struct transfer transfer = transfer_from(cpu, thread);
	s64 lag;

	if (!q || !ref)
		return 0;
	lag = lead(q->clock, thread->node.key);
	if (lag < 0 && forgive(q, thread, lag, now) && start_transfer(ref, &transfer))
		admit(ref, cpu, 0, CAUSE_CHANGE, claim_here());
	return 0;
}

static __always_inline void review_debts(const struct queue *q, u64 now)
{
	if (unlikely(q->index.by_deadline.first) && q->stats.depth >= CROWD_PART)
		forgive_waiting(q->cpu, now);
}

#endif
