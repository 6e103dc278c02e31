/* SPDX-License-Identifier: MIT */
/*
 * The one way in which a waiting thread changes CPUs.
 *
 * The kernel knows a waiting thread only by the CPU that it last ran or woke on;
 * moving it between our queues leaves that alone, and the pick migrates it. The
 * kernel takes a thread back before changing its affinity, so a move that finds
 * the thread still in its place has seen the mask that holds.
 */
#ifndef AGGSCHED_PLACEMENT_MOVE_H
#define AGGSCHED_PLACEMENT_MOVE_H

#include "core/ownership.h"
#include "throttle/parking.h"

/* A task that is still switching out looks migration-disabled whenever BPF runs on its CPU. */
static __always_inline bool is_pinned(struct task_struct *p)
{
	return p->migration_disabled && !is_on_cpu(p);
}

static __always_inline bool may_migrate(struct task_struct *p, u32 cpu)
{
	return !is_on_cpu(p) && !p->migration_disabled && bpf_cpumask_test_cpu(cpu, p->cpus_ptr);
}

/* Its own CPU is about to see to it. The first CPU to run out of threads would collect them all. */
__noinline int is_soon_parked(u32 ref)
{
	const struct queue *q = queue_of(thread_at(ref)->cpu);

	return q && is_throttled(thread_at(ref)) &&
	       (is_throttled(thread_at(q->current)) || should_park(ref));
}

/* Moves a waiting thread to @cpu's queue with @credit more lag. Returns whether it moved. */
__noinline int move_thread(u32 ref, u32 cpu, u32 cause, s64 credit)
{
	struct thread *thread = thread_at(ref);
	u16 handovers = READ_ONCE(thread->handovers);
	/* An atomic read, so that the affinity below is read after it. */
	u32 place = ref ? __sync_fetch_and_or(&thread->place, 0) : PHASE_AWAY;
	u32 claim = claim_here();
	struct task_struct *p = task_of(ref);
	struct transfer transfer = {.place = place, .handovers = handovers};

	if (PLACE_PHASE(place) != PHASE_QUEUED || !p || !may_migrate(p, cpu))
		return false;
	if ((unlikely(nr_limited) && is_soon_parked(ref)) || !start_transfer(ref, &transfer))
		return false;
	/* It may have run since the first look, and have pinned itself. */
	if (unlikely(!may_migrate(p, cpu))) {
		admit(ref, PLACE_CPU(place), transfer.lag, cause, claim);
		/* That CPU may have found its queue empty meanwhile. */
		scx_bpf_kick_cpu(PLACE_CPU(place), SCX_KICK_IDLE);
		return false;
	}
	/* One that has only just come has no part in how that CPU stands. */
	if (thread->cause != CAUSE_NEW && thread->cause != CAUSE_WAKEUP &&
	    thread->cause != CAUSE_CHANGE)
		transfer.lag += credit;
	return admit(ref, cpu, transfer.lag, cause, claim);
}

/* For a thread that waits on @cpu, and stays there. Returns whether it still did. */
__noinline int give_credit(u32 ref, u32 cpu, s64 credit)
{
	struct transfer transfer = transfer_from(cpu, thread_at(ref));

	return start_transfer(ref, &transfer) &&
	       admit(ref, cpu, transfer.lag + credit, CAUSE_SIBLINGS, claim_here());
}

#endif
