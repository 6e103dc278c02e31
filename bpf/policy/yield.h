/* SPDX-License-Identifier: MIT */
/* Threads that wait by yielding must not pass the CPU round among themselves while one has work. */
#ifndef AGGSCHED_YIELD_H
#define AGGSCHED_YIELD_H

#include "policy/vruntime.h"

/* A process with more threads than it has CPUs yields to itself, and would only lose its share. */
static __always_inline bool gives_way(const struct queue *q, const struct thread *thread)
{
	const struct process *process = process_at(thread->process);

	return thread->cause == CAUSE_YIELD &&
	       (thread->is_member ? process->members : process->users) <= q->yielder_cpus;
}

/*
 * Under the lock: moves the vruntime up to that of the first to have arrived, if that did not
 * yield. A slice at a time, or light work would take the CPU at every yield.
 */
static __always_inline void give_way(struct queue *q, struct thread *thread)
{
	const struct thread *waiter = thread_at(q->oldest);
	s64 step = lead(waiter->node.key, thread->node.key);

	if (!q->oldest || waiter->cause == CAUSE_YIELD || step <= 0)
		return;
	step = min((u64)step, to_vruntime(q->slice_ns, thread->weight));
	thread->node.key += step;
	advance_clock(q, step * thread->weight);
}

#endif
