/* SPDX-License-Identifier: MIT */
/*
 * Threads that found the table full. They wait in one kernel queue, in order of
 * arrival, and each CPU serves that queue as if it were so many threads of its own.
 */
#ifndef AGGSCHED_CORE_OVERFLOW_H
#define AGGSCHED_CORE_OVERFLOW_H

#include "core/commit.h"

#define OVERFLOW_DSQ 0

static __always_inline void enqueue_overflow(struct queue *q, struct task_struct *p)
{
	s32 idle = scx_bpf_pick_idle_cpu(p->cpus_ptr, 0);

	/* It comes off the CPU and no pick of ours followed it: a higher class has taken over. */
	if (scx_bpf_task_running(p) && lead(now_ns(), q->overflow.served_ns) > (s64)NSEC_PER_MSEC)
		q->overflow.is_running = false;
	/* Nothing charges them, so slices must be alike: each ends at the next tick. */
	dsq_insert(p, OVERFLOW_DSQ, SHORTEST_SLICE_NS, 0);
	scx_bpf_kick_cpu(idle >= 0 ? idle : q->cpu, SCX_KICK_IDLE);
}

/* Returns whether it gave the CPU one of them. @prev is as for pick_thread(). */
__noinline int serve_overflow(u32 cpu, u32 prev)
{
	s32 waiting = scx_bpf_dsq_nr_queued(OVERFLOW_DSQ);
	struct queue *q = queue_of(cpu);
	struct global_mm *shared;
	u64 now = now_ns(), elapsed_ns;
	bool has_claim;

	if (!q || !(shared = lookup(&global_mm, q->domain)))
		return false;
	elapsed_ns = max(lead(now, q->overflow.served_ns), 0);
	if (q->overflow.is_running)
		q->overflow.vruntime += elapsed_ns * nr_online / (u32)(max(waiting, 0) + 1);
	q->overflow.is_running = false;
	if (waiting <= 0)
		return false;

	if (!q->weight || lead(q->clock, q->overflow.vruntime) > q->settings.slice_ns)
		q->overflow.vruntime = q->clock - q->settings.slice_ns;
	/* One slice for each of thousands can take longer than a thread of the table may wait. */
	has_claim = is_eligible(q, q->overflow.vruntime) &&
		    !(q->stats.depth && waited_ns(longest_waiter(q), now) >= OVERDUE_NS);
	/* Served this often, the whole queue has run before any of it is overdue. */
	if (!has_claim && elapsed_ns < (u64)OVERDUE_NS / (u32)waiting)
		return false;
	if (!dsq_move_to_local(OVERFLOW_DSQ))
		return false;

	q->overflow.is_running = true;
	q->overflow.served_ns = now;
	gather(q, shared, prev);
	q->pick.reason = REASON_OVERFLOW;
	bpf_spin_lock(&q->lock);
	if (unlikely(tracing))
		describe_new_call(q);
	commit(q, shared, 0);
	bpf_spin_unlock(&q->lock);
	send(&q->trace.called);
	send(&q->trace.picked);
	return true;
}

#endif
