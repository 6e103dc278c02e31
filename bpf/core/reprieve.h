/* SPDX-License-Identifier: MIT */
/*
 * A thread that waits inside the kernel may hold a lock there, or be next in line for one.
 * Others would then wait as long, however heavy they are. So it is reprieved: its debt is put
 * off, and it is urgent, until it leaves the kernel or a tick finds it running. Kernels that cannot
 * stop it there get no reprieves: it would run up more debt, and then hold the lock longer still.
 */
#ifndef AGGSCHED_CORE_REPRIEVE_H
#define AGGSCHED_CORE_REPRIEVE_H

#include "core/kernel_exit.h"
#include "core/ownership.h"

static __always_inline bool may_reprieve(const struct task_struct *p)
{
	return can_call_at_kernel_exit() && !(p->flags & PF_KTHREAD);
}

/* For a thread that goes to sleep. Waits for a file server, or a child, can be killed. */
static __always_inline bool sleeps_on_lock(const struct task_struct *p)
{
	return p->__state == TASK_UNINTERRUPTIBLE && !waits_for_io(p) && may_reprieve(p);
}

static __always_inline bool owes_long_wait(const struct queue *q, s64 lag)
{
	return q->weight && -lag > (s64)to_vruntime(LONG_WAIT_NS, q->weight);
}

/* Takes and returns the lag of a thread that is in no queue, like the next. */
__noinline s64 reprieve(u32 ref, s64 lag)
{
	struct thread *thread = thread_at(ref);
	struct parking *parking = parking_of(ref);

	lag = end_reprieve(ref, lag);
	if (!parking || -lag > (s64)to_vruntime(MOST_DEFERRED_NS, thread->weight))
		return lag;
	thread->is_reprieved = true;
	parking->deferred_ns = to_cpu_time(min(lag, 0), thread->weight, MOST_DEFERRED_NS);
	ask_to_stop(ref);
	return max(lag, 0);
}

/* One that will soon be urgent by itself is not worth a stop. Short waits add up along a lock's line. */
__noinline s64 reprieve_woken(u32 ref, u32 cpu, s64 lag)
{
	struct thread *thread = thread_at(ref);
	const struct queue *q = queue_of(cpu);

	if (!q || !q->weight ||
	    (!owes_long_wait(q, lag) && request_of(thread) < BRIEF_NS && !thread->is_patient))
		return lag;
	return reprieve(ref, lag);
}

/* Beside the busiest cgroup's ordinary threads, or the one that has taken its CPU. */
static __always_inline bool is_light(const struct thread *thread, const struct queue *q)
{
	return URGENCY_RATIO * thread->weight <= max(thread_at(q->current)->weight, NICE_0_WEIGHT);
}

/*
 * For one that has just lost @cpu. Few of those hold a lock that others want, so the switches go
 * to light ones, and a few times to each that has slept on a lock. A system call that has
 * outlasted a reprieve gets no second.
 */
__noinline int reprieve_preempted(struct task_struct *p __trusted, u32 ref, u32 cpu)
{
	struct thread *thread = thread_at(ref);
	struct transfer transfer = transfer_from(cpu, thread);
	const struct queue *q = queue_of(cpu);

	if (!q || !(thread->reprieves_left || is_light(thread, q)) || !may_reprieve(p) ||
	    thread->is_spinner || !entered_by_system_call((void *)bpf_task_pt_regs(p)) ||
	    may_stay_stopped(ref) || (!thread->is_reprieved && is_asked_to_stop(ref)) ||
	    !start_transfer(ref, &transfer))
		return 0;
	if (thread->reprieves_left)
		thread->reprieves_left--;
	return admit(ref, cpu, reprieve(ref, transfer.lag), CAUSE_CHANGE, claim_here());
}

#endif
