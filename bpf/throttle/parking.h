/* SPDX-License-Identifier: MIT */
/*
 * cpu.max: where a thread of a throttled cgroup may be stopped. Inside the kernel it may
 * hold a lock that others need, so it runs on, into debt, until it is about to leave.
 */
#ifndef AGGSCHED_THROTTLE_PARKING_H
#define AGGSCHED_THROTTLE_PARKING_H

#include "core/kernel_exit.h"

/*
 * SIGSTOP to a process is left to one of its threads, which may sleep through it, as in
 * vfork(). A thread that is twice found running with it pending is not that one.
 */
static __always_inline bool may_take_stop(struct parking *parking, const struct task_struct *p,
					  bool running)
{
	if (!(p->signal->shared_pending.signal.sig[0] & SIGNAL_BIT(SIGSTOP))) {
		parking->turns_past_stop = 0;
		return false;
	}
	parking->turns_past_stop = min(parking->turns_past_stop + running, 2);
	return parking->turns_past_stop < 2;
}

/* A thread drops its SIGKILL some way before it is marked as exiting. Writing a core is work. */
static __always_inline bool is_dying(const struct task_struct *p)
{
	return p->flags & PF_EXITING ||
	       (p->signal->flags & SIGNAL_GROUP_EXIT && !(p->flags & PF_DUMPCORE));
}

/* It is being killed, stopped, frozen or moved, and has to run for that; or it is the kernel's own. */
__noinline int must_run(u32 ref, bool running)
{
	struct parking *parking = parking_of(ref);
	struct task_struct *p;
	bool must;

	bpf_rcu_read_lock();
	p = task_of(ref);
	must = !p || !parking || p->flags & PF_KTHREAD || is_dying(p) || p->migration_pending ||
	       p->jobctl & JOBCTL_STOP_OR_FREEZE ||
	       p->pending.signal.sig[0] & (SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGSTOP)) ||
	       may_take_stop(parking, p, running);
	bpf_rcu_read_unlock();
	return must;
}

/* Kernels that lack the call are those whose own throttling stops a thread anywhere. */
static __always_inline bool is_stoppable(u32 ref)
{
	return !can_call_at_kernel_exit() || may_stay_stopped(ref);
}

/* It comes back overdue, so it runs long before the watchdog would notice. */
static __always_inline bool is_parked_too_long(const struct thread *thread)
{
	return lead(now_ns(), thread->since_ns) >= PARK_LIMIT_NS;
}

/* For a thread that waits. */
__noinline int should_park(u32 ref)
{
	return is_throttled(thread_at(ref)) && is_stoppable(ref) &&
	       !is_parked_too_long(thread_at(ref)) && !must_run(ref, false);
}

#endif
