/* SPDX-License-Identifier: MIT */
/* cpu.max: which threads of a throttled cgroup run all the same. Their time becomes its debt. */
#ifndef AGGSCHED_PARKING_H
#define AGGSCHED_PARKING_H

#include "data/thread.h"

/*
 * SIGSTOP to a process is left to one of its threads, which may sleep through it, as in
 * vfork(). A thread that is twice found running with it pending is not that one.
 */
static __always_inline bool may_take_stop(struct thread *thread, const struct task_struct *p,
					  bool running)
{
	if (!(p->signal->shared_pending.signal.sig[0] & SIGNAL_BIT(SIGSTOP))) {
		thread->turns_past_stop = 0;
		return false;
	}
	thread->turns_past_stop = min(thread->turns_past_stop + running, 2);
	return thread->turns_past_stop < 2;
}

/* A thread drops its SIGKILL some way before it is marked as exiting. Writing a core is work. */
static __always_inline bool is_dying(const struct task_struct *p)
{
	return p->flags & PF_EXITING ||
	       (p->signal->flags & SIGNAL_GROUP_EXIT && !(p->flags & PF_DUMPCORE));
}

/* It is being killed, stopped or frozen, and has to run for that. */
__noinline int must_react(u32 ref, bool running)
{
	struct task_struct *p;
	bool must;

	bpf_rcu_read_lock();
	p = task_of(ref);
	must = !p || is_dying(p) || p->jobctl & JOBCTL_STOP_OR_FREEZE ||
	       p->pending.signal.sig[0] & (SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGSTOP)) ||
	       may_take_stop(thread_at(ref), p, running);
	bpf_rcu_read_unlock();
	return must;
}

/* It comes back overdue, so it runs long before the watchdog would notice. */
static __always_inline bool is_parked_too_long(const struct thread *thread)
{
	return lead(now_ns(), thread->since_ns) >= PARK_LIMIT_NS;
}

/* For a thread that waits. */
static __always_inline bool should_park(u32 ref)
{
	return is_throttled(thread_at(ref)) && !is_parked_too_long(thread_at(ref)) &&
	       !must_react(ref, false);
}

#endif
