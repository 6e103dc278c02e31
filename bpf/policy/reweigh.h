/* SPDX-License-Identifier: MIT */
/* What a tick does for cgroup weights. */
#ifndef AGGSCHED_REWEIGH_H
#define AGGSCHED_REWEIGH_H

#include "data/membership.h"

/*
 * A running thread follows its weight by itself. A waiting one that was one of many, and is
 * now its cgroup's last, would go on waiting as one of many.
 */
__noinline int reweigh(u32 ref, u32 cpu, u64 now)
{
	const struct thread *thread = thread_at(ref);
	u64 due;
	s64 lag;

	follow_cgroup(thread, now);
	due = due_weight(thread);
	if (min(due, thread->weight) * 5 < max(due, thread->weight) * 4 &&
	    take_out_to_move(ref, PLACE(cpu, PHASE_QUEUED), thread->handovers, claim_here(), &lag))
		admit(ref, cpu, lag, CAUSE_CHANGE, claim_here());
	return 0;
}

__noinline int tick_weights(u32 cpu, u32 running, u64 now)
{
	struct queue *q = queue_of(cpu);

	if (!q)
		return 0;
	if (q->has_debtors)
		review_debtors(cpu);
	if (q->has_load_changes)
		post_loads(cpu);
	vote_for_reference(thread_at(running)->cgroup, now);
	follow_cgroup(thread_at(running), now);
	for_each_below(step, min(q->stats.depth, SEARCH_STEPS)) {
		u32 ref = q->next_reweighed;

		if (thread_at(ref)->place != PLACE(cpu, PHASE_QUEUED))
			ref = READ_ONCE(q->oldest);
		q->next_reweighed = thread_at(ref)->newer;
		reweigh(ref, cpu, now);
	}
	return 0;
}

#endif
