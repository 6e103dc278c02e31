/* SPDX-License-Identifier: MIT */
/*
 * Moving a busy thread that has a CPU to itself: to a bigger core, to a whole one,
 * or home. It steps aside at its next pick, and the other CPU takes it from the queue.
 * A thread that makes room, as in room.h, leaves in the same way.
 */
#ifndef AGGSCHED_PLACEMENT_RELOCATION_H
#define AGGSCHED_PLACEMENT_RELOCATION_H

#include "core/slice.h"
#include "placement/housekeeping.h"

static __always_inline bool shares_its_core(const struct queue *q)
{
	const struct queue *sibling =
		q->topology.smt_sibling != q->cpu ? queue_of(q->topology.smt_sibling) : NULL;

	return sibling && sibling->current;
}

/* Both threads are likely to run as long again, at no less than half speed until one stops. */
static __always_inline s64 sharing_cost_ns(const struct queue *q, u32 ref)
{
	const struct queue *sibling = queue_of(q->topology.smt_sibling);

	return sibling ? min(thread_at(ref)->burst_ns, thread_at(sibling->current)->burst_ns) / 2
		       : 0;
}

__noinline s32 better_cpu(struct task_struct *p __trusted, u32 ref, u32 here)
{
	struct queue *q = queue_of(here);
	u32 home;
	s32 cpu;

	if (!q || p->nr_cpus_allowed < 2 || thread_at(ref)->burst_ns < q->settings.slice_ns)
		return -1;
	if (!q->topology.is_big && (cpu = take_idle_among(p, big_cpus, SCX_PICK_IDLE_CORE)) >= 0)
		return cpu;
	home = roomy_home_of(q, process_at(thread_at(ref)->process));
	/* Homes count for less than cores, or a thread would go back and forth between the two. */
	if (home != NO_DOMAIN && home != q->domain && !has_small_cpus &&
	    (cpu = take_idle_in(p, home, SCX_PICK_IDLE_CORE)) >= 0)
		return cpu;
	/* Only one of a core's two threads leaves. */
	if (!shares_its_core(q) || q->topology.smt_sibling > q->cpu)
		return -1;
	cpu = take_idle_in(p, q->domain, SCX_PICK_IDLE_CORE);
	if (cpu >= 0)
		return cpu;
	return take_idle_beyond(p, q->domain, sharing_cost_ns(q, ref), SCX_PICK_IDLE_CORE);
}

/* A thread that has its CPU to itself may step aside: for a better one, or to lose its tick. */
static __always_inline void review_lone_thread(struct queue *q, struct task_struct *p, u32 ref)
{
	s32 cpu = has_smt || has_small_cpus || nr_domains > 1 ? better_cpu(p, ref, q->cpu) : -1;

	if (cpu < 0 && needs_no_tick(q, thread_at(ref)) && !q->tickless)
		cpu = q->cpu;
	if (cpu >= 0)
		q->balance.departure = (struct departure){ref, cpu};
}

/* Yields are too frequent to look for an idle CPU each time, and an urgent thread is soon done. */
static __always_inline bool is_soon_back(const struct queue *q)
{
	return q->pick.yielded || (q->interrupted && q->current && !q->balance.departure.ref);
}

/* Finds another CPU for a thread that has just lost this one. Returns whether one is coming. */
__noinline int pass_on(u32 ref, u32 cpu)
{
	struct queue *q = queue_of(cpu);

	if (!q)
		return false;
	if (q->balance.departure.ref == ref) {
		q->balance.departure.ref = 0;
		hand_over(ref, q->balance.departure.cpu, SCX_KICK_PREEMPT);
		request_housekeeping();
		return true;
	}
	if (!q->current)
		request_housekeeping();
	offer(ref, waited_ns(ref, q->pick.now_ns));
	return false;
}

/* An idle CPU that was claimed for it counts as busy until it has gone idle once more. */
static __always_inline void cancel_departure(struct queue *q)
{
	q->balance.departure.ref = 0;
	scx_bpf_kick_cpu(q->balance.departure.cpu, SCX_KICK_IDLE);
}

#endif
