/* SPDX-License-Identifier: MIT */
/*
 * Who gains by a yield: the thread's peers, and nobody else. Threads that wait by yielding
 * must not pass the CPU round among themselves while a peer has work.
 */
#ifndef AGGSCHED_CORE_YIELD_H
#define AGGSCHED_CORE_YIELD_H

#include "core/roster.h"
#include "core/vruntime.h"

/* What went to a lighter thread, or to another cgroup, would undo the weights. */
static __always_inline bool is_peer(const struct thread *other, const struct thread *thread)
{
	return other->cgroup == thread->cgroup && other->nice_weight >= thread->nice_weight;
}

/* Of the running thread, as it yields. Runtimes that spin do so for longer between their yields. */
static __always_inline bool has_worked(const struct queue *q)
{
	return lead(now_ns(), q->pick.now_ns) >
	       (thread_at(q->current)->is_spinner ? BRIEF_NS : LONGEST_POLL_NS);
}

/* Its neighbour on the roster stands for all of them. */
static __always_inline bool is_partner_running(const struct thread *thread)
{
	u32 partner = READ_ONCE(thread->next_member) ?: READ_ONCE(thread->previous_member);

	return thread->is_member && partner &&
	       PLACE_PHASE(READ_ONCE(thread_at(partner)->place)) == PHASE_HELD;
}

/*
 * If not, the yield only ends the slice, and the thread competes as usual. Peers that yield take
 * turns. One that does not is given a whole slice, so that takes several yields if it is ahead,
 * and none of a thread that has just worked, or whose wait is soon over because its partner runs.
 * Read without the lock.
 */
static __always_inline bool may_yield(struct queue *q)
{
	const struct thread *thread = thread_at(q->current);
	u32 first = first_thread(q);

	if (!first)
		return true;
	if (!is_peer(thread_at(first), thread))
		return false;
	if (thread_at(first)->cause == CAUSE_YIELD)
		return true;
	if (q->yield.has_worked || (!thread_at(first)->has_yielded && is_partner_running(thread)))
		return false;
	if (lead(node_at(first)->key, thread->node.key) >
		    (s64)to_vruntime(YIELD_NS, thread->weight) &&
	    ++q->yield.refusals * YIELD_NS < q->settings.slice_ns)
		return false;
	q->yield.refusals = 0;
	return true;
}

/*
 * What a thread gives away must not pile up as credit, or it would keep the CPU for as long once it
 * stopped yielding. It is counted anew at the pick: see starting_lag().
 */
static __always_inline void forgo_excess_credit(const struct queue *q)
{
	struct thread *thread = thread_at(q->current);

	if (q->current && lead(q->clock, thread->node.key) >
				  (s64)to_vruntime(2 * YIELDERS_CREDIT_NS, thread->weight))
		thread->changed = true;
}

/*
 * Under the lock. What a thread forgoes is spread over all on its CPU, so they must be of its
 * cgroup. A process with more threads than CPUs yields to itself, and gives way to no other.
 */
static __always_inline bool gives_way(const struct queue *q, const struct thread *thread)
{
	const struct thread *waiter = thread_at(q->index.arrivals.oldest);
	const struct process *process = process_at(thread->process);

	return thread->cause == CAUSE_YIELD && q->yield.allowed_cpus && !q->yield.has_worked &&
	       is_peer(waiter, thread) && has_one_cgroup(q, q->stats.depth + 1 + !!q->current) &&
	       (waiter->process == thread->process ||
		(thread->is_member ? process->members : process->users) <= q->yield.allowed_cpus);
}

/*
 * Under the lock: moves the vruntime up to that of the first to have arrived, which would otherwise
 * wait until the yields had added up to as much. A slice at a time, or light work would take the
 * CPU at every yield.
 */
static __always_inline void give_way(struct queue *q, struct thread *thread)
{
	const struct thread *waiter = thread_at(q->index.arrivals.oldest);
	s64 step = lead(waiter->node.key, thread->node.key);

	if (!q->index.arrivals.oldest || step <= 0)
		return;
	step = min((u64)step, to_vruntime(q->settings.slice_ns, thread->weight));
	thread->node.key += step;
	advance_clock(q, step * thread->weight);
}

#endif
