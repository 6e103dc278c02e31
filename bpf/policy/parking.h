/* SPDX-License-Identifier: MIT */
/* cpu.max: which threads of a throttled cgroup run all the same. Their time becomes its debt. */
#ifndef AGGSCHED_PARKING_H
#define AGGSCHED_PARKING_H

#include "data/thread.h"

/* It is being killed, stopped or frozen, and has to run for that. */
__noinline int must_react(u32 ref)
{
	struct task_struct *p;
	bool must;

	bpf_rcu_read_lock();
	p = task_of(ref);
	must = !p || p->flags & PF_EXITING || p->jobctl & JOBCTL_STOP_OR_FREEZE ||
	       (p->pending.signal.sig[0] | p->signal->shared_pending.signal.sig[0]) &
		       (SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGSTOP));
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
	       !must_react(ref);
}

#endif
