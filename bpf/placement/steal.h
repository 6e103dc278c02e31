/* SPDX-License-Identifier: MIT */
/*
 * Work for a CPU that has run out of it: it takes a waiting thread, or is offered one. No step
 * looks at more than a fixed number of CPUs or threads.
 */
#ifndef AGGSCHED_PLACEMENT_STEAL_H
#define AGGSCHED_PLACEMENT_STEAL_H

#include "placement/selection.h"

/* Goes round a queue's threads, a few at a time, so that pinned ones hide nothing for long. */
static __always_inline u32 scan_next(struct queue *q)
{
	return next_arrival(&q->index.arrivals, &q->balance.scan, PLACE(q->cpu, PHASE_QUEUED));
}

/* Takes up to @wanted of a CPU's waiting threads, whichever may come. Returns how many did. */
__noinline u32 pull_any(u32 from_cpu, u32 cpu, u32 cause, u32 wanted)
{
	struct queue *from = queue_of(from_cpu);
	u32 depth = from ? READ_ONCE(from->stats.depth) : 0, moved = opaque_zero;

	for_each_below(step, min(depth, MOST_MOVES))
		if (move_thread(scan_next(from), cpu, cause, 0) && ++moved == wanted)
			break;
	return moved;
}

/* Unless that CPU may be waking up for this very thread. */
static __always_inline bool steal_from(const struct queue *from, u32 cpu)
{
	return (from->stats.depth > 1 || !is_waking(from)) &&
	       pull_any(from->cpu, cpu, CAUSE_STEAL, 1);
}

/*
 * Only within the domain: this CPU may be idle for just a moment, and busy CPUs further
 * away offer their threads at each tick. A queue is listed when a thread comes to wait
 * in it, and unlisted by whoever finds it empty.
 */
__noinline int steal(u32 cpu)
{
	struct queue *q = queue_of(cpu);
	struct bpf_cpumask *crowded;
	struct domain *domain;

	if (!q)
		return false;
	q->balance.was_idle = true;
	domain = lookup(&domains, q->domain);
	if (!domain || !domain->any_crowded || !(crowded = domain->crowded))
		return false;
	for_each_below(step, min(nr_online + 1, SEARCH_STEPS)) {
		u32 victim = bpf_cpumask_any_distribute((const struct cpumask *)crowded);
		struct queue *from = queue_of(victim);

		if (!from) {
			domain->any_crowded = false;
			break;
		}
		if (!READ_ONCE(from->stats.depth)) {
			bpf_cpumask_clear_cpu(victim, crowded);
			from->balance.is_listed = false;
		} else if (steal_from(from, cpu)) {
			return true;
		}
	}
	return false;
}

/* If the thread cannot come, its own CPU may have idled for nothing. */
__noinline int take_offered(u32 cpu)
{
	struct queue *q = queue_of(cpu);
	u32 ref = q ? __sync_lock_test_and_set(&q->balance.offered, 0) : 0;

	if (ref && thread_at(ref)->cpu != cpu && !move_thread(ref, cpu, CAUSE_STEAL, 0))
		scx_bpf_kick_cpu(thread_at(ref)->cpu, SCX_KICK_IDLE);
	return 0;
}

/* Offers a few of a CPU's waiting threads to idle CPUs. */
__noinline int offer_waiting(u32 cpu, u64 now)
{
	struct queue *q = queue_of(cpu);
	u32 depth = q ? READ_ONCE(q->stats.depth) : 0;

	for_each_below(step, min(depth, SEARCH_STEPS)) {
		u32 ref = scan_next(q);

		offer(ref, max(waited_ns(ref, now), wait_cost_ns(q, thread_at(ref))));
	}
	return 0;
}

/*
 * To heavy threads, a CPU that has only light ones left is as good as idle. Waiting for a tick
 * would give those a whole CPU after each sleep of a heavy one.
 */
__noinline int steal_heavier(u32 cpu)
{
	struct queue *q = queue_of(cpu), *from = q;

	for_each_below(step, SEARCH_STEPS) {
		u32 ref;

		if (!q || !from || !(from = queue_of(from->topology.next_in_domain)) || from == q)
			break;
		if (!from->current || from->weight <= 2 * q->weight)
			continue;
		ref = first_thread(from);
		if (thread_at(ref)->weight > q->weight &&
		    from->weight - thread_at(ref)->weight > q->weight && may_leave(ref, cpu) &&
		    move_thread(ref, cpu, CAUSE_BALANCE, 0))
			return ++q->stats.counters[COUNTER_BALANCE_MOVES];
	}
	return 0;
}

static __always_inline bool has_lost_most_weight(const struct queue *q)
{
	return q->stats.depth && thread_at(q->last_picked)->weight > 2 * q->weight;
}

#endif
