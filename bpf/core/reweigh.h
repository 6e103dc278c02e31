/* SPDX-License-Identifier: MIT */
/* What a tick does for cgroup weights. */
#ifndef AGGSCHED_CORE_REWEIGH_H
#define AGGSCHED_CORE_REWEIGH_H

#include "core/ownership.h"

/*
 * A running thread follows its weight by itself. A waiting one that was one of many, and is
 * now its cgroup's last, would go on waiting as one of many.
 */
__noinline int reweigh(u32 ref, u32 cpu, u64 now)
{
	const struct thread *thread = thread_at(ref);
	struct transfer transfer = transfer_from(cpu, thread);
	u64 due;

	follow_cgroup(thread, now);
	due = due_weight(thread);
	if (max(due, thread->weight) - min(due, thread->weight) >
		    min(due, thread->weight) / REWEIGH_PART &&
	    start_transfer(ref, &transfer))
		admit(ref, cpu, transfer.lag, CAUSE_CHANGE, claim_here());
	return 0;
}

__noinline int tick_weights(u32 cpu, u32 running, u64 now)
{
	struct queue *q = queue_of(cpu);

	if (!q)
		return 0;
	if (q->cgroups.has_debtors)
		review_debtors(cpu);
	if (q->cgroups.has_load_changes)
		post_loads(cpu);
	/* The range of weights is needed where threads compete. */
	if (q->stats.depth)
		vote_for_reference(thread_at(running)->cgroup, now);
	follow_cgroup(thread_at(running), now);
	for_each_below(step, min(q->stats.depth, SEARCH_STEPS))
		reweigh(next_arrival(&q->index.arrivals, &q->cgroups.next_reweighed,
				     PLACE(cpu, PHASE_QUEUED)),
			cpu, now);
	return 0;
}

#endif
